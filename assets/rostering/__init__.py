"""Provider workbooks, demand and schedules."""
