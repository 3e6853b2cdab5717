"""χ² as a function of f, the vector of x·f on the nodes. It knows no form and reads no file."""
