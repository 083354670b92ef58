"""Result files, tables, and the bridge to MNE-Connectivity."""
