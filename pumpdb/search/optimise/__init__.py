"""The optimiser, for networks too large to enumerate. docs/optimiser.md describes its method."""
