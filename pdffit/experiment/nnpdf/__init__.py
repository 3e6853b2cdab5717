"""The `nnpdf-data` package: its datasets, their cuts and its catalogue."""
