"""Branch and bound over pump counts. It knows nothing of files or of the engines' insides."""
