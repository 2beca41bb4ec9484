"""The cheapest stored schedules that meet some filters."""
