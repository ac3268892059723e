"""What each column of a Table holds, and its values. The layouts are built from these parts.

- When: `row_dates.py` chooses the column, and `dates.py` parses and checks it.
- Where: `places.py` chooses the columns, `units.py` names the places, and `strata.py` groups their rows.
- What: `series.py` goes by --column and by headers, `series_labels.py` by cells, and `unnamed_series.py` by
  what is left. `measures.py` tells counts from rates, shares and the like.
- How many: `numbers.py` parses counts, and `population.py` reads populations.
"""
