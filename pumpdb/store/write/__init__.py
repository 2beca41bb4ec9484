"""From the search's schedules to a published build."""
