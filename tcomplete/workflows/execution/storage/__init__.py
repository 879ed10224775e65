"""Scratch folders, and the cubes that are kept in them."""
