"""Undercount beside the tools that people use for the same jobs. `make bench` runs them all."""
