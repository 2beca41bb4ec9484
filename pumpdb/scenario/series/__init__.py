"""Price and demand files, as values through one clock day."""
