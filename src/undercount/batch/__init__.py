"""Runs one task per region on an executor."""
