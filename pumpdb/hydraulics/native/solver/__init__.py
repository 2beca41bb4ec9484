"""One steady-state solution by the gradient method."""
