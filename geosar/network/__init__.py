"""Latent networks: weights that are inferred from repeated maps."""
