"""Folders of numbered or dated files, read as one series."""
