"""Options in, messages out. The only layer that prints."""
