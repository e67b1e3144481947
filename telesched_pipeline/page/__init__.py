"""What a branch builds its part of the report from: sections, charts and CSV files. Private."""
