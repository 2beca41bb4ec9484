"""The flows and heads from which a solution starts."""
