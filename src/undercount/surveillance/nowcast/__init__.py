"""Nowcasts: what recent counts will be once the late reports are in.

- `triangle.py` lines up each region's history by day of publication and delay.
- `delays.py` estimates the delay distribution by a chain ladder, and measures how wrong past estimates were.
- `shares.py` joins the two, to give the share of each recent count that has been reported.
- `predictive.py` draws the eventual counts of one region.
- `nowcaster.py` is the way in. It makes a day's nowcasts of all regions, and replays past ones.
"""
