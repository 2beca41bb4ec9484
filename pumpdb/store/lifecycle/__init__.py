"""Locks, the registry of builds, integrity and clean-up."""
