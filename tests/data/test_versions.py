"""Files with versions and reporting triangles are read as they stood on any day."""

import numpy as np
import pandas as pd
import pytest
from epiweeks import Week

from undercount.data.options import ReadOptions
from undercount.data.reader import read
from undercount.days import day_of
from undercount.errors import InputError
from undercount.model.disease import load_disease
from undercount.surveillance.preparation import Preparation

SHARES = np.array([0.3, 0.35, 0.2, 0.1, 0.05])


def triangle(seed, step=1, dates=50):
    """New reports by date and delay, up to the last date, which is a Saturday."""
    rng = np.random.default_rng(seed)
    days = pd.date_range(end="2024-03-30", periods=dates, freq=f"{step}D")
    rows = [
        (day, day + pd.Timedelta(days=step * delay), delay, rng.poisson(300 * share))
        for day in days
        for delay, share in enumerate(SHARES)
    ]
    table = pd.DataFrame(rows, columns=["date", "report_date", "delay", "cases"])
    table["so_far"] = table.groupby("date")["cases"].cumsum()
    return table[table["report_date"] <= days[-1]]


def forms(table, step):
    added = table[["date", "report_date", "cases"]]
    totals = added.assign(cases=table["so_far"])
    wide = table.pivot(index="date", columns="delay", values="cases")
    yield added
    yield pd.concat([added, added.iloc[[7]]])
    yield added.rename(columns={"date": "specimen_date"}).assign(delay=table["delay"])
    yield table[["date", "delay", "cases"]]
    yield pd.concat([added.assign(sex="f", cases=added["cases"] - 9), added.assign(sex="m", cases=9)])
    yield totals
    for header in ("as_of", "issue", "version", "Data As Of"):
        yield totals.rename(columns={"report_date": header})
    yield wide.add_prefix("delay_").reset_index()
    yield wide.add_prefix("d").reset_index()
    yield wide.rename(columns=lambda delay: f"value_{delay}{'d' if step == 1 else 'w'}").reset_index()
    versions = totals.rename(
        columns={"report_date": "as_of", "date": "target_end_date", "cases": "oracle_value"}
    )
    yield pd.concat(
        versions.assign(horizon=horizon, output_type=kind, **({"oracle_value": 1} if kind == "pmf" else {}))
        for horizon in (0, 1)
        for kind in ("quantile", "sample", "pmf")
    )
    if step == 7:
        weeks = totals[["date", "report_date"]].map(lambda day: Week.fromdate(day.date()).cdcformat())
        yield pd.DataFrame(
            {"epiweek": weeks["date"], "issue": weeks["report_date"], "cases": totals["cases"]}
        )
        starts = added[["date", "report_date"]] - pd.Timedelta(days=6)
        yield starts.set_axis(["onset_week_start", "report_week_start"], axis=1).assign(cases=added["cases"])


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("as_of", [None, "2024-03-16"])
def test_one_series_reads_back_from_every_form(step, as_of):
    table = triangle(step, step)
    truth = table[table["report_date"] <= (as_of or "2100")].groupby("date")["cases"].sum()
    for form in forms(table, step):
        shuffled = form.sample(frac=1, random_state=0)
        series = read(shuffled, ReadOptions(as_of=as_of)).regions[0].raw["cases"]
        assert series.count.tolist() == truth.tolist(), list(form)
        assert series.end[-1] == day_of(truth.index[-1].date()), list(form)


def latest_shares(record, last_day):
    """Of the count of that day, the one before, and so on."""
    (counts,) = Preparation({record.name: record}, load_disease("covid-19")).applied_to(
        [record.counts(last_day)]
    )
    return counts.shares_reported("cases")[0][::-1]


def test_the_record_gives_any_earlier_day_and_the_shares_reported():
    table = triangle(0, dates=90)
    earlier = table[table["report_date"] <= "2024-03-01"].groupby("date")["cases"].sum()
    last = day_of("2024-03-30")
    for form in forms(table, 1):
        (record,) = read(form, ReadOptions()).records.values()
        counts = record.counts(published_by=day_of("2024-03-01"))
        assert counts.raw["cases"].count.tolist() == earlier.tolist()
        for days_cut in (0, 2):
            shares = latest_shares(record, last - days_cut)
            assert shares[:3] == pytest.approx(SHARES.cumsum()[days_cut:][:3], abs=0.03)


def test_a_later_file_replaces_the_versions_of_an_earlier_one():
    days = pd.date_range("2024-01-01", periods=10)
    files = [
        pd.DataFrame({"date": days, "region": "A", "as_of": day, "new_cases": count})
        for day, count in (("2024-02-01", 9), ("2024-01-20", 5))
    ]
    assert read(files, ReadOptions()).regions[0].total("cases") == 90


def test_as_of_is_refused_without_versions_and_until_works():
    plain = pd.DataFrame({"report_date": pd.date_range("2024-01-01", periods=10), "new_cases": 5})
    with pytest.raises(InputError, match="--until"):
        read(plain, ReadOptions(as_of="2024-01-04"))
    assert read(plain, ReadOptions(until="2024-01-04")).regions[0].total("cases") == 20


def test_a_triangle_that_could_be_either_is_refused_and_both_remedies_work():
    table = triangle(0)[["date", "report_date", "delay"]]
    table = table.assign(cases=np.array([50, 90, 100, 90, 80])[table.pop("delay")])
    with pytest.raises(InputError, match=r"--counts new.*as_of"):
        read(table, ReadOptions())
    assert read(table, ReadOptions(counts="new")).regions[0].raw["cases"].count[0] == 410
    renamed = table.rename(columns={"report_date": "as_of"})
    assert read(renamed, ReadOptions(counts="new")).regions[0].raw["cases"].count[0] == 80


def test_a_week_that_had_not_ended_is_left_out():
    weeks = pd.date_range(end="2025-03-15", periods=6, freq="7D")
    dataset = read(pd.DataFrame({"as_of": "2025-03-11", "date": weeks, "new_cases": 70}), ReadOptions())
    assert dataset.regions[0].total("cases") == 350
    assert any("2025-03-15 had not ended" in warning for warning in dataset.warnings)


@pytest.mark.parametrize("column", [None, {"date": "onset_date"}])
def test_as_of_on_a_line_list_goes_by_the_report(column):
    onset = pd.Series(pd.date_range("2024-01-01", periods=20).repeat(3))
    people = pd.DataFrame({"id": range(60), "onset_date": onset, "report_date": onset + pd.Timedelta(days=4)})
    assert read(people, ReadOptions(as_of="2024-01-14", column=column)).regions[0].total("cases") == 30


@pytest.mark.parametrize(
    ("header", "repairs", "is_kept"), [("date", None, False), ("date", "none", True), ("onset", None, True)]
)
def test_a_spike_stays_by_onset_or_without_repairs(header, repairs, is_kept):
    counts = [20, 22] * 10 + [900] + [21, 19] * 5 + [0, 0, 60] + [21, 19] * 5
    table = pd.DataFrame({header: pd.date_range("2024-01-01", periods=len(counts)), "new_cases": counts})
    series = read(table, ReadOptions(repairs=repairs)).regions[0].series["cases"]
    assert (series.count.tolist() == counts) == is_kept


def test_a_negative_count_without_repairs_is_missing():
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=4), "new_cases": [5, 7, -2, 6]})
    counts = read(table, ReadOptions(repairs="none")).regions[0]
    assert counts.series["cases"].count.tolist() == [5, 7, 6]
    assert "-2" in counts.cautions()[0]


@pytest.mark.parametrize("step", [1, 7])
def test_reports_that_go_on_after_the_last_date_make_it_more_complete(step):
    table = triangle(0, step, dates=90)
    last = table["date"].max() - pd.Timedelta(days=2 * step)
    ended = table.loc[table["date"] <= last, ["date", "report_date", "cases"]]
    (record,) = read(ended, ReadOptions()).records.values()
    assert latest_shares(record, day_of(last.date()))[0] == pytest.approx(SHARES[:3].sum(), abs=0.05)
