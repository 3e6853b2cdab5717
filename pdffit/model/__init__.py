"""The map from the parameters to f, the vector of x·f on the nodes. It knows no data."""
