"""The engine's Dagster wiring: assets, the instance, runs and workers. Private."""
