"""The table of measures, and coupling within and across frequencies."""
