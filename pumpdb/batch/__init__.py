"""Builds that can be left alone: shards, resuming, and local threads or Dask."""
