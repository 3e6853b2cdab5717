"""Flavour bases, and LHAPDF sets: find, read, interpolate, write."""
