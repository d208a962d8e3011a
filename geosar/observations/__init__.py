"""A record of many times at each feature, read from tables, arrays, files and grids."""
