"""Searches that an operator asks for. Each runs in a process of its own, so that no visitor waits for it."""
