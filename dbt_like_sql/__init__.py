"""SQL models: one SELECT per file, tied by ref(), run by DuckDB."""
