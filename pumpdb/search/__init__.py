"""Searches for schedules. They know nothing of files or of the engines' insides."""
