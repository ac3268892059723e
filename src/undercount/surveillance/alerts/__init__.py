"""Scores each new count against the prediction made before it (Lin et al. 2020), and watches for growth.

See docs/monitor.md.
"""
