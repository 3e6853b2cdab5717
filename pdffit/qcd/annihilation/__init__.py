"""Tables of e⁺e⁻ → h + X, which measures fragmentation functions."""
