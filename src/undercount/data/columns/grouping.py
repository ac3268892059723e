"""Groups a table's rows by their cells. Groups are numbered from 0, in order of first appearance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from undercount.arrays import Ints
from undercount.data.files.table import Column
from undercount.data.text.cells import spelling


def group_numbers(columns: Sequence[Column], rows: int) -> Ints:
    """Each row's group, where rows are grouped if they agree in all these columns, ignoring case."""
    group = np.zeros(rows, dtype=np.int64)
    for column in columns:
        spellings = np.array([spelling(cell) for cell in column.distinct], dtype=object)
        number_of_cell, distinct = pd.factorize(spellings)
        if len(distinct) > 1:
            numbers = number_of_cell[column.codes]
            group = pd.factorize(group * len(distinct) + numbers)[0] if group.any() else numbers
    return group


def first_rows(group: Ints) -> Ints:
    """The first row of each group."""
    highest = np.maximum.accumulate(group)
    return np.searchsorted(highest, np.arange(highest[-1] + 1))


def count_distinct(group: Ints, days: Ints | None) -> int:
    """How many different pairs of group and day there are, or without days, how many groups."""
    keys = group if days is None else group * (int(np.ptp(days)) + 1) + (days - days.min())
    return int(np.count_nonzero(np.diff(np.sort(keys))) + 1)


def rows_by_group(group: Ints, days: Ints) -> list[Ints]:
    """For each group, numbered from 0, its rows in order of date."""
    # NumPy sorts 16-bit keys by radix, in linear time.
    keys = group.astype(np.uint16) if group.max() < 2**16 else group
    parts = np.split(np.argsort(keys, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    if (days[1:] >= days[:-1]).all():
        return parts
    return [rows[np.argsort(days[rows], kind="stable")] for rows in parts]
