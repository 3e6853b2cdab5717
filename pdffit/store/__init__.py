"""Read and write a fit's folder."""
