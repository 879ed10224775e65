"""Hiding observed entries in the shape of the gaps, and learning from them what error to expect."""
