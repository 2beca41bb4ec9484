"""Builds that can be left alone: shards, resuming, local threads or Dask, and the upkeep of a warehouse."""
