"""The DuckDB catalog and its views."""
