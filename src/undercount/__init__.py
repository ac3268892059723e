"""Undercount: how many people were really infected."""
