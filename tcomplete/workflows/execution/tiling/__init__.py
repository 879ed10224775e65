"""Solving a cube that does not fit in memory as overlapping tiles."""
