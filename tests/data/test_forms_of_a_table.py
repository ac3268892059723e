"""The same counts, written in every supported form, read back the same."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import only_region, regions_of
from undercount import InputError

NAMES = ["Côte Nord", "Süd", "West End"]
HEADERS = [
    ("date", "region", "new_cases", "cumulative_cases"),
    (" DATE", "State ", "New Cases", "Cumulative Cases"),
    ("fecha", "provincia", "casos_nuevos", "casos_acumulados"),
    ("data", "estado", "casosNovos", "casosAcumulados"),
    ("Datum", "Bundesland", "Neue Fälle", "Fälle kumuliert"),
    ("date", "région", "nouveaux cas", "cas cumulés"),
    ("data", "regione", "nuovi_casi", "casi_cumulativi"),
]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%Y-%m-%dT18:00:00",
    "%Y%m%d",
]


def true_counts(seed):
    rng = np.random.default_rng(seed)
    values = rng.poisson(1000 * rng.uniform(0.7, 1.5, (40, len(NAMES))))
    return pd.DataFrame(values, pd.date_range("2021-01-20", periods=40), NAMES)


def laid_out(counts, layout, headers, date_format, is_cumulative):
    date, region, *series = headers
    table = (counts.cumsum() if is_cumulative else counts).set_axis(counts.index.strftime(date_format))
    if layout == "regions across":
        return table.rename_axis(date).reset_index()
    if layout == "dates across":
        return table.T.rename_axis(region).reset_index()
    long = table.rename_axis(index=date, columns=region).stack().rename(series[is_cumulative]).reset_index()
    if layout == "by sex":
        half = long.assign(**{series[is_cumulative]: long[series[is_cumulative]] // 2, "sex": "F"})
        long[series[is_cumulative]] -= half[series[is_cumulative]]
        long = pd.concat([half, long.assign(sex="M")])
    return long.sample(frac=1, random_state=1)


@settings(max_examples=300)
@given(
    seed=st.integers(0, 100),
    layout=st.sampled_from(["long", "by sex", "regions across", "dates across"]),
    headers=st.sampled_from(HEADERS),
    date_format=st.sampled_from(DATES),
    is_cumulative=st.booleans(),
    container=st.sampled_from(["text", "text", "text", "gzip", "xlsx", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    thousands=st.sampled_from(["", ",", ".", " "]),
    has_notes=st.booleans(),
)
def test_round_trip(
    tmp_path,
    seed,
    layout,
    headers,
    date_format,
    is_cumulative,
    container,
    encoding,
    delimiter,
    thousands,
    has_notes,
):
    counts, path = true_counts(seed), tmp_path / "cases"
    if layout == "dates across" and date_format == "%Y%m%d":
        date_format = DATES[0]
    table = laid_out(counts, layout, headers, date_format, is_cumulative)
    options = {}
    if container == "xlsx":
        with path.open("wb") as file:
            table.to_excel(file, index=False, startrow=2 * has_notes, engine="openpyxl")
    elif container == "parquet":
        table.to_parquet(path, index=False)
    else:
        table = table.map(lambda cell: f"{cell:,}".replace(",", thousands) if isinstance(cell, int) else cell)
        options = {"decimal": {",": ".", ".": ","}.get(thousands)}
        text = table.to_csv(index=False, sep=delimiter)
        content = (f"Health office\n\n{text}\nSource: our records\n" if has_notes else text).encode(encoding)
        path.write_bytes(gzip.compress(content) if container == "gzip" else content)
    found = regions_of(path, **options)
    assert sorted(found) == NAMES
    for name, region in found.items():
        assert region.series["cases"].count.tolist() == counts[name].tolist()
        assert (region.series["cases"].end.astype("datetime64[D]") == counts.index).all()


def test_standard_input(monkeypatch):
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(b"date,new_cases\n2021-01-01,3\n2021-01-02,4\n"))
    )
    assert only_region("-").total("cases") == 7


@pytest.mark.parametrize(("system", "first_end"), [("iso", "2021-01-10"), ("mmwr", "2021-01-09")])
def test_numbered_weeks(system, first_end):
    table = pd.DataFrame({"year": 2021, "week": [1, 2, 3], "new_cases": [5, 9, 4]})
    series = only_region(table, week_system=system).series["cases"]
    assert series.end[0].astype("datetime64[D]") == np.datetime64(first_end)
    assert series.days.tolist() == [7, 7, 7]


def test_spreadsheet_serials():
    series = only_region(pd.DataFrame({"date": [44197, 44198], "new_cases": [1, 2]})).series["cases"]
    assert series.end[0].astype("datetime64[D]") == np.datetime64("2021-01-01")


def test_a_line_list_counts_people_and_fills_quiet_days():
    people = pd.DataFrame(
        {"id": range(4), "onset": ["2021-01-01"] * 3 + ["2021-01-04"], "age": [30, 41, 5, 77]}
    )
    assert only_region(people).series["cases"].count.tolist() == [3, 0, 0, 1]


@settings(max_examples=400)
@given(st.data())
def test_damaged_files_are_read_or_refused(tmp_path, data):
    text = laid_out(true_counts(1)[:8], "long", HEADERS[0], DATES[0], False).to_csv(index=False).encode()
    start = data.draw(st.integers(0, len(text)) | st.just(0))
    stop = data.draw(st.integers(start, min(start + 30, len(text))) | st.just(len(text)))
    signature = data.draw(
        st.sampled_from([b"", b"", b"", b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b'"'])
    )
    (tmp_path / "x.csv").write_bytes(
        text[:start] + signature + data.draw(st.binary(max_size=30)) + text[stop:]
    )
    try:
        found = regions_of(tmp_path / "x.csv")
    except InputError as error:
        assert "x.csv" in str(error)
    else:
        assert all(
            (series.count >= 0).all() for counts in found.values() for series in counts.series.values()
        )
