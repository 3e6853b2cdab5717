"""Fit the central data, and then one replica at a time. Nothing here reads or writes a file."""
