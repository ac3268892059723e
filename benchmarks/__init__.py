"""Accuracy and speed, measured.

Run each module from the repository's root with `python -m benchmarks.NAME`.
"""
