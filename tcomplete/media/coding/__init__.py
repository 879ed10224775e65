"""Between the numbers that a file stores and the physical values that they stand for."""
