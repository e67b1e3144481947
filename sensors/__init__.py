"""What starts runs and reports on them. Private."""
