"""Plots and self-contained HTML pages, from stored fits."""
