"""Data and tables → χ²(f). It knows no network."""
