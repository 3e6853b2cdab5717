"""Read users' data files: their columns, uncertainties, units and matrices."""
