"""What the dashboard's screens share. It holds no query logic: every figure comes from pumpdb's public API."""
