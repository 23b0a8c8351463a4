"""Observations, fits and evaluation."""
