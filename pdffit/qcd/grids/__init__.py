"""Fetch PineAPPL grids, and evolve them into tables."""
