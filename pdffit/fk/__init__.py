"""The FK table, its file formats, and observables made of tables."""
