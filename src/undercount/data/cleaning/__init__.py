"""From the values as they were written to counts over spans of days, repaired and checked.

`forms.py` first tells new counts from running totals, once for each table. For each region, `records.py`
then calls `spans.py`, which makes the spans, and `repairs.py`. Last, `plausibility.py` checks them all.
"""
