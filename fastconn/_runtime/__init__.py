"""What every entry point shares: argument checks, machine limits, warnings and progress."""
