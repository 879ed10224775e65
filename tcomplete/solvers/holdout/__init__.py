"""Observed entries that are hidden on purpose, so that a method or a setting can be judged."""
