"""The gate, the planner and their Dagster wiring. Private."""
