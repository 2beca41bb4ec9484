"""Users' own SQL, read-only."""
