"""Nowcasts: what recent counts will be once the late reports are in.

- `triangle.py` lines up each region's history by day of publication and delay.
- `delays.py` estimates the delay distribution by a chain ladder, as it would have been on each past day too.
- `past_errors.py` measures how wrong those past estimates were.
- `shares.py` joins the three. Its `late_reports` is what the other methods use.
- `predictive.py` draws the eventual counts of one region.
- `nowcaster.py` makes a day's nowcasts of all regions, and `backtest.py` compares past ones with what came.
"""
