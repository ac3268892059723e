"""Turns a user's files into Counts."""
