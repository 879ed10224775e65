"""Kriging in the plane: neighbourhoods, a covariance fitted by likelihood, and the equations."""
