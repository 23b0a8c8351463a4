"""Draws surveys and models from a seed, and holds each result to its promise in docs/accuracy.md.

`scripts/random-tester` runs many seeds, and tests/interface/test_random.py a few.
"""
