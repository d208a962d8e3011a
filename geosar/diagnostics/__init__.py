"""Tests of spatial autocorrelation, and of a regression's specification."""
