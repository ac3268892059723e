"""Fits any model to a region's counts. docs/fitting.md describes the methods."""
