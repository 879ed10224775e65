"""The methods, one folder each. Its `__init__` holds its row, and imports nothing heavy."""
