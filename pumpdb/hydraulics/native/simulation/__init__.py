"""The simulator: lanes that each run their own stretch of a day, at their own pace."""
