"""Engines that advance a batch of states by one period."""
