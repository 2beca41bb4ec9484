"""Parquet parts, manifests and the DuckDB catalog; the only code that knows the layout on disk."""
