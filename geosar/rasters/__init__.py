"""Rasters in and out. `grid` and `source` see only arrays, and serve both fronts; the rest is for Python alone."""
