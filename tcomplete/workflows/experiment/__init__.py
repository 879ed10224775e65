"""Experiments: hide entries, recover them and score the result, over a grid of cells."""
