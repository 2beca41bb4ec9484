"""Vectors of states, and arithmetic on them."""
