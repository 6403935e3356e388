"""Removing the offsets of rows and columns."""
