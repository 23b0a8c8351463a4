"""Gaussian processes, and the estimation of their parameters."""
