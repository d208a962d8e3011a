"""Regressions on the same places at several times."""
