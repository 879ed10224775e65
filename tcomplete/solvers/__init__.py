"""The completion methods. Nothing is imported here, so the table of methods loads at once."""
