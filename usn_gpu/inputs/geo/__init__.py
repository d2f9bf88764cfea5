"""Rasters, boundaries and places to a Territory."""
