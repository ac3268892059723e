"""The brief against the truth, against the commands that it composes, and with input that goes wrong."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import undercount
from examples.demo import beside_truth, comparison_text
from examples.season import simulate_season
from undercount.errors import NumericalError
from undercount.surveillance import analysis

WEEKS = pd.date_range("2024-09-07", periods=16, freq="7D")
# The weekly growth rates of log admissions.
RATES = {"COVID-19": -0.15, "RSV": 0.0, "Influenza": 0.25}


def weekly(diseases=tuple(RATES), regions=("North",)):
    rng = np.random.default_rng(1)
    return pd.concat(
        pd.DataFrame(
            {
                "region": region,
                "date": WEEKS,
                "pathogen": disease,
                "new_admissions": rng.poisson(400 * np.exp(RATES.get(disease, 0.2) * np.arange(-11, 5))),
            }
        )
        for disease in diseases
        for region in regions
    ).reset_index(drop=True)


def written(table, path):
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def three():
    return undercount.brief(weekly())


def test_each_disease_gets_its_own_trend_and_the_most_pressing_comes_first(three):
    rows = three.to_frame()
    assert ",".join(rows).startswith("region,disease,date,latest,verdict,probability_growing,growth_rate,")
    assert list(rows["disease"]) == ["influenza", "rsv", "covid-19"]
    assert list(rows["verdict"]) == ["growing", "unclear", "declining"]
    assert list(rows["latest"]) == list(weekly().query("date == date.max()")["new_admissions"])[::-1]
    assert list(7 * rows["growth_rate"]) == pytest.approx([0.25, 0, -0.15], abs=0.05)
    assert rows["level"].isna().all()
    assert str(three).startswith("Influenza is growing in North")
    assert str(undercount.brief(weekly(["COVID-19"]))).startswith("Nothing is clearly rising.")


def test_the_numbers_are_those_of_estimate_and_forecast(three):
    row = three.to_frame().iloc[0]
    estimate = undercount.estimate(weekly(), disease="influenza")
    assert three.regions[0].numbers["trend"] == estimate.regions[0].numbers["trend"]
    infections = estimate.to_frame().query("quantity == 'infections'")["median"]
    assert row["infections"] == pytest.approx(infections.tail(7).sum())
    weeks = undercount.forecast(weekly(), disease="influenza").regions[0].numbers["admissions"]["weeks"]
    assert list(row[["forecast", "forecast_lower", "forecast_upper"]]) == list(weeks[-1].values())


def test_a_result_can_be_pickled_plotted_and_saved_as_parquet(three, tmp_path):
    copy = pickle.loads(pickle.dumps(three))
    copy.save(tmp_path, format="parquet")
    assert list(pd.read_parquet(tmp_path / "brief.parquet")["latest"]) == list(three.to_frame()["latest"])
    assert "Influenza" in copy.plot().layout.title.text


def test_the_demos_late_reports_are_made_up_and_its_truth_is_inside_the_intervals():
    season = simulate_season()
    options = {"region": ["Capital", "Coast"], "disease": "rsv", "since": "2024-06-01"}
    rows = undercount.brief(season.admissions, wastewater=season.wastewater, **options).to_frame()
    table = beside_truth(rows, season.truth)
    assert (table["reported"] < 0.8 * table["true_latest"]).all()
    for name in ("latest", "growth_rate", "infections"):
        assert table[f"true_{name}"].between(table[f"{name}_lower"], table[f"{name}_upper"]).all()
    assert "2 for admissions, 2 for growth, 2 for infections" in comparison_text(table)
    nowcast = undercount.nowcast(season.admissions, **options).to_frame().groupby("region")["median"].last()
    assert list(rows["latest"]) == pytest.approx(list(nowcast[rows["region"]]), abs=1)


def test_daily_counts_of_one_unnamed_disease_give_their_last_seven_days(outbreak):
    result = undercount.brief(outbreak.counts)
    assert "name no disease" in result.warnings[0]
    (row,) = result.to_frame().itertuples()
    assert (row.disease, row.series) == ("covid-19", "cases")
    assert row.latest == outbreak.counts["new_cases"].tail(7).sum()
    assert row.forecast_date == row.date + pd.Timedelta(weeks=4)
    assert row.infections_lower < outbreak.truth["infections"].tail(7).sum() < row.infections_upper


def test_every_layout_of_several_diseases_gives_the_same_brief(three, cli, tmp_path, monkeypatch):
    table, expected = weekly(), list(three.to_frame()["latest"])
    files = [
        written(rows.drop(columns="pathogen"), tmp_path / f"{name}.csv")
        for name, rows in table.groupby("pathogen")
    ]
    assert list(undercount.brief(files).to_frame()["latest"]) == expected
    wide = table.pivot(index=["region", "date"], columns="pathogen")["new_admissions"].add_suffix(
        " new admissions"
    )
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(wide.to_csv().encode())))
    assert cli("brief", "-", "--out", tmp_path / "out").code == 0
    assert list(pd.read_csv(tmp_path / "out/brief.csv")["latest"]) == expected
    named = {"admissions": ["RSV new admissions", "Influenza new admissions"]}
    assert list(undercount.brief(wide.reset_index(), column=named).to_frame()["latest"]) == expected[:2]


def test_an_unreadable_disease_and_a_failed_region_do_not_stop_the_rest(cli, tmp_path, monkeypatch):
    table = weekly(("Influenza", "RSV"), ("North", "South")).astype({"new_admissions": object})
    table.loc[len(table) - 3, "new_admissions"] = "12x"
    fit = analysis.Posterior

    def failing_in_the_south(counts, *arguments):
        if counts.region == "South":
            raise NumericalError("no mode")
        return fit(counts, *arguments)

    monkeypatch.setattr(analysis, "Posterior", failing_in_the_south)
    finished = cli("brief", written(table, tmp_path / "x.csv"), "--out", tmp_path, "--jobs", 1)
    assert finished.code == 3
    rows = pd.read_csv(tmp_path / "brief.csv").set_index(["disease", "region"])
    assert rows["verdict"].dropna().to_dict() == {("influenza", "North"): "growing"}
    assert rows.loc[("influenza", "South"), ["status", "problems"]].tolist() == ["failed", "No mode"]
    assert "12x" in rows.loc[("rsv", "all regions"), "problems"]
    assert "RSV could not be analysed" in finished.out
    assert len(json.loads((tmp_path / "summary.json").read_text())["regions"]) == 3


@pytest.mark.parametrize("keyword", ["ifr", "ihr", "completeness", "model"])
def test_a_value_that_fits_one_disease_is_refused_for_several(keyword):
    with pytest.raises(undercount.InputError, match=f"{keyword} can be true of only one disease"):
        undercount.brief(weekly(), **{keyword: "sir" if keyword == "model" else 0.01})


@pytest.mark.parametrize("keyword", ["data", "wastewater", "vintages", "serology", "prevalence", "history"])
def test_a_file_that_names_no_disease_is_refused_for_several(keyword):
    unnamed = weekly(["RSV"]).drop(columns="pathogen")
    keywords = {"data": weekly()} | {keyword: [weekly(), unnamed] if keyword == "data" else unnamed}
    with pytest.raises(undercount.InputError, match="does not say which of"):
        undercount.brief(**keywords)


@pytest.mark.parametrize("diseases", [["RSV"], ["RSV", "COVID-19"]])
def test_a_disease_that_the_files_lack_is_refused(diseases):
    with pytest.raises(undercount.InputError, match="do not name influenza"):
        undercount.brief(weekly(diseases), disease="influenza")


def test_a_value_applies_once_its_disease_is_chosen(three):
    (row,) = undercount.brief(weekly(), disease="flu", ihr=0.054).to_frame().itertuples()
    assert row.infections == pytest.approx(three.to_frame()["infections"][0] / 10, rel=0.15)


def test_history_gives_a_level_to_its_own_disease_only():
    dates = pd.date_range(end=WEEKS[0], periods=50, freq="7D")[:-1]
    earlier = pd.DataFrame({"region": "North", "date": dates, "disease": "flu"})
    earlier["new_admissions"] = np.random.default_rng(2).poisson(100 + 80 * np.cos(np.arange(49) / 8.3))
    rows = undercount.brief(weekly(("Influenza", "RSV")), history=earlier).to_frame()
    assert rows.set_index("disease")["level"].dropna().to_dict() == {"influenza": "very high"}


def test_old_data_are_not_this_weeks_news_and_a_disease_without_a_preset_has_no_infections():
    table = weekly(("Influenza", "Norovirus"))
    table.loc[table["pathogen"] == "Influenza", "date"] -= pd.Timedelta(weeks=10)
    result = undercount.brief(table)
    first, second = result.to_frame().itertuples()
    assert (first.disease, first.verdict, second.out_of_date) == ("norovirus", "growing", True)
    assert np.isnan(first.infections)
    assert "Influenza is growing" not in str(result)


def test_a_region_need_not_have_every_disease_but_must_have_one():
    table = pd.concat([weekly(["Influenza"], ("North", "South")), weekly(["RSV"], ("North", "East"))])
    rows = undercount.brief(table, region=["South", "North"]).to_frame()
    assert sorted(rows["disease"] + rows["region"]) == ["influenzaNorth", "influenzaSouth", "rsvNorth"]
    with pytest.raises(undercount.InputError, match="Nort'"):
        undercount.brief(table, region=["South", "Nort"])


def test_a_stand_in_for_a_hidden_count_is_marked():
    table = weekly(["RSV"]).assign(new_admissions=["7", "<5", "9", "6"] * 3 + ["8", "6", "5", "<5"])
    assert "stand-in" in undercount.brief(table).to_frame()["problems"][0]


def test_a_total_has_the_sum_of_the_regions_infections():
    rows = undercount.brief(weekly(["RSV"], ("North", "South")), total="All").to_frame().set_index("region")
    for column in ("latest", "infections"):
        assert rows.loc["All", column] == pytest.approx(rows.loc[["North", "South"], column].sum())


@pytest.mark.parametrize(
    ("name", "region", "expected"),
    [
        ("cdc_nhsn_weekly", "USA", {"covid-19": 10533, "influenza": 909, "rsv": 255}),
        ("cdc_nssp_visits", "United States", {"covid-19": 0.0165, "influenza": 0.0015, "rsv": 0.0002}),
        ("ecdc_erviss_nonSentinelSeverity", "Ireland", {"covid-19": 323, "influenza": 203, "rsv": 92}),
    ],
)
def test_published_files_give_their_last_weeks(real_data, name, region, expected):
    since = "2023-10-01" if region == "Ireland" else "2025-05-01"
    rows = undercount.brief(real_data / f"published/{name}.csv", region=region, since=since).to_frame()
    assert (rows["status"] == "ok").all()
    assert rows.set_index("disease")["latest"][list(expected)].to_dict() == pytest.approx(expected)
