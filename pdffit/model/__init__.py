"""Parameters → f, the vector of x·f on the nodes. It knows no data."""
