"""What every stage shares: errors, the clock, units, schedules and their assignment, filters and verdicts."""
