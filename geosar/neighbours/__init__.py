"""Spatial weights: which features are neighbours, and how strongly."""
