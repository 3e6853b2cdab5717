"""Fits, LHAPDF sets and PDF objects as one kind of thing: opened, convolved and written out."""
