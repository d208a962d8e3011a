"""Cross-validation of any family: its folds, its run, and its scores."""
