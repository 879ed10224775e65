"""Repairing a file that has real gaps."""
