"""Extended-period simulation: from one solution to the next."""
