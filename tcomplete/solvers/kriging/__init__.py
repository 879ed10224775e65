"""Patch kriging: predict each small patch from its observed entries, with a learned Gaussian."""
