import gzip

import pandas as pd
import pytest

from tests.support import daily_table, only_region, regions_of
from undercount import InputError
from undercount.data import limits

ROWS = "".join(f"2021-01-{day:02},{day % 5 + 3}\n" for day in range(1, 29))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty|no rows|header"),
        ("date,new_cases\n", {}, "no rows"),
        ("date,new_cases\n" + ROWS + "2021-01-03,99\n", {}, "line 4 and line 30"),
        ("date,new_cases\n,7\n" + ROWS, {}, "line 2: has counts but no date"),
        ("date,new_cases\n2021-02-30,7\n" + ROWS, {}, "line 2"),
        ("date,new_cases\n2012-01-30,7\n" + ROWS, {}, "line 2.*year"),
        ("date,new_cases\n2021-01-30,seven\n" + ROWS, {}, "line 2.*not a number"),
        ("date,new_cases\n" + ROWS + "2021-01-30,1,234\n", {}, "line 30"),
        ("date,new_cases\n01/02/2021,3\n02/02/2021,4\n03/02/2021,1\n", {}, "--date-order"),
        ("date,cases\n2021-01-01,1\n2021-01-02,2\n2021-01-03,4\n2021-01-04,9\n", {}, "--counts"),
        ("date,alpha,beta\n2021-01-01,1,2\n2021-01-02,2,1\n", {}, "'alpha', 'beta'.*--column"),
        ("date,new_cases,new_deaths\n2021-01-01,1,200\n2021-01-02,2,100\n", {}, "swapped"),
        ("date,new_cases\n" + ROWS, {"population": 100}, "140 cases.*100"),
        ("date,new_cases\n" + ROWS, {"until": "2020-01-01"}, "--until"),
        ("region,date,new_cases\nBayern,2021-01-01,3\n", {"region": "Bayren"}, "Did you mean 'Bayern'"),
        ("<html><body>Not found</body></html>", {}, "web page"),
    ],
)
def test_a_refusal_names_the_place_and_the_remedy(tmp_path, text, options, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        regions_of(tmp_path / "x.csv", **options)


def test_the_size_limit_holds_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    (tmp_path / "x.gz").write_bytes(gzip.compress(b"date,new_cases\n" + b"2021-01-01,1\n" * 5000))
    with pytest.raises(InputError, match="limit"):
        regions_of(tmp_path / "x.gz")


def test_regions_are_found_without_case_or_accents():
    table = pd.concat([daily_table(new_cases=[1, 2]).assign(region=name) for name in ("Córdoba", "León")])
    assert only_region(table, region="CORDOBA").region == "Córdoba"


def test_namesakes_stay_apart_and_a_total_is_not_added_to_its_parts():
    rows = [
        ("Lake", "Ohio", "F", 1),
        ("Lake", "Ohio", "M", 2),
        ("Lake", "Ohio", "All", 3),
        ("Lake", "Utah", "F", 5),
    ]
    table = pd.concat(daily_table(new_cases=[n, n]).assign(county=c, state=s, sex=x) for c, s, x, n in rows)
    assert {name: c.total("cases") for name, c in regions_of(table).items()} == {
        "Lake, Ohio": 6,
        "Lake, Utah": 10,
    }


@pytest.mark.parametrize("spelling", ["Leo\u0301n", "León.", "LEÓN ", "\uff2ceón"])
def test_one_odd_spelling_does_not_split_a_region(spelling):
    assert (
        only_region(daily_table(new_cases=[1, 2, 3], region=["León", spelling, "León"])).total("cases") == 6
    )


@pytest.mark.parametrize("units", [",-,-", "day,people,people"])
def test_a_row_of_units_is_not_the_header(tmp_path, units):
    (tmp_path / "x.csv").write_text(f"date,new_cases,new_deaths\n{units}\n2021-01-01,5,1\n2021-01-02,3,0\n")
    assert only_region(tmp_path / "x.csv").total("cases") == 8
