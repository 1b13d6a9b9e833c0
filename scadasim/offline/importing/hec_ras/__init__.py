"""Reads a HEC-RAS 1D model: its geometry, its steady flows and its results."""
