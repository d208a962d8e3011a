"""The extreme SAR model: how far extremes spread across a map, and the risk that they strike a region."""
