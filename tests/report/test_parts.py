"""Files that are put together from parts hold what one pass over the regions would give."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from undercount.report.charts import short_numbers
from undercount.report.contents import Answer, Prepended, RegionReport, Run
from undercount.report.result import Result
from undercount.report.saving import REGIONS_IN_A_PART

REGIONS = 2 * REGIONS_IN_A_PART + 3


def report(number):
    name = f'Doña "{number}",\nAna'
    found = RegionReport(name, [Answer(name, "ok", "Fine.", numbers={"n": number, "list": [np.nan, {}]})])
    columns = {"region": name, "value": np.array([number + 0.5, np.nan]), "note": [None, "a"]}
    # Later regions give their columns in another order, and one more.
    found.add_rows("main", columns if number < 5 else {"more": 1, **dict(reversed(columns.items()))})
    if number == REGIONS - 1:
        found.add_rows("late", {"region": name})
    return found


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_parts_join_up_in_order(tmp_path, table_format):
    reports = Prepended(report(0), [report(number) for number in range(1, REGIONS)])
    schemas = {"main": ["region", "value", "note"], "empty": ["region"]}
    result = Result(Run("check", "Why?", schemas, reports, {"regions": []}, "undercount check"))
    result.save(tmp_path, format=table_format)
    read, names = getattr(pd, f"read_{table_format}"), [each.region for each in reports]

    table = read(tmp_path / f"main.{table_format}")
    assert list(table) == schemas["main"]
    assert table["region"].tolist() == np.repeat(names, 2).tolist()
    np.testing.assert_array_equal(table["value"], result.to_frame()["value"])
    assert table["note"].isna().tolist() == [True, False] * REGIONS
    assert read(tmp_path / f"late.{table_format}")["region"].tolist() == names[-1:]
    assert read(tmp_path / f"empty.{table_format}").shape == (0, 1)

    files = [*(f"{name}.{table_format}" for name in ("main", "late", "empty")), "report.html"]
    expected = json.dumps(result.summary | {"files": files}, indent=1, ensure_ascii=False)
    assert (tmp_path / "summary.json").read_text(encoding="utf-8") == expected
    assert {path.name for path in tmp_path.iterdir()} == {*files, "summary.json"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<template id="template-(\d+)"', page) == [str(n + 1) for n in range(REGIONS)]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(), max_size=20))
def test_short_numbers_have_four_digits_and_keep_gaps(values):
    for value, short in zip(values, short_numbers(np.array(values)), strict=True):
        if not np.isfinite(value):
            assert short is None
        elif abs(value) < 1e308:
            assert short == float(f"{short:.4g}")
            assert short == pytest.approx(value, rel=5.01e-4, abs=1e-320)
