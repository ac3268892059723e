"""Small things that many tests need."""

import numpy as np
import pandas as pd

from undercount import Model
from undercount.data.options import read_options
from undercount.data.reader import read


def regions_of(source, **keywords):
    return {counts.region: counts for counts in read(source, read_options(keywords)).regions}


def only_region(source, **keywords):
    (counts,) = regions_of(source, **keywords).values()
    return counts


def daily_table(start="2021-03-01", **columns):
    days = len(next(iter(columns.values())))
    return pd.DataFrame({"date": pd.date_range(start, periods=days), **columns})


def quantity(result, name):
    return result.to_frame().query("quantity == @name").set_index("date")[["median", "lower", "upper"]]


def total(result, index=0):
    return result.regions[index].numbers["cumulative_infections"]


def decay(**tables):
    """People leave A at the rate k."""
    usual = {
        "compartments": ["A", "B"],
        "parameters": {"k": 0.3},
        "flows": [{"name": "leave", "from": "A", "to": "B", "rate": "k * A"}],
        "initial": {"A": 1000},
        "outputs": {"left": "leave"},
    }
    return Model(**usual | tables)


def central_difference(function, point, step=1e-5):
    """The Jacobian, with a column for each entry of the point."""
    moves = step * np.eye(len(point))
    return np.stack(
        [(function(point + move) - function(point - move)) / (2 * step) for move in moves], axis=-1
    )
