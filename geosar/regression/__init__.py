"""Regression by maximum likelihood: SAR, CAR, lag and combined models, under several error distributions."""
