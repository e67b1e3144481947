"""Stages, the gate, the planner, the inbox and the outbox. It knows no Dagster. Private."""
