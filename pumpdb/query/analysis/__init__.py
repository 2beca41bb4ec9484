"""Questions about a build as a whole."""
