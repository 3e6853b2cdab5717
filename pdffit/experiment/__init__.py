"""Datasets, cuts, covariance, pseudodata."""
