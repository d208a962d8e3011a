"""The Gaussian Markov random field that regressions and Bayesian models share."""
