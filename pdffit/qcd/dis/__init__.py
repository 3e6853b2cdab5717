"""Build the tables of deep-inelastic scattering."""
