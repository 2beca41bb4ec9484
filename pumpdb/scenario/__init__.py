"""The file a user writes, as one validated, immutable Scenario."""
