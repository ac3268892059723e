"""Turns a model into machine code, and runs it."""
