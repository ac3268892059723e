"""Files that a release stored open, and mean what they did."""

import hashlib
import json
import shlex
import shutil

import pandas as pd
import pytest

import undercount
from tests.contract.surface import INPUTS, STORED, STORED_BY_0_2, keys_of, rows, run, summary_in

MODEL = "--model plain.toml --population 200000 --starts 2 --chains 2 --iterations 40"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy to work in, since the monitor writes to its state."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("monitor", "watched.csv"),
        ("monitor", "watched.csv --disease influenza"),
        ("monitor", "watched.csv --disease least_disease.toml"),
        ("monitor_model", f"village.csv {MODEL}"),
        ("monitor_model", f"village.csv {MODEL} --set gamma=0.21"),
        ("monitor_model", "village.csv"),
    ],
)
def test_a_monitor_folder_keeps_its_alerts_whatever_the_settings(state, words, folder):
    then = rows(STORED / f"{state}_alerts.csv")
    assert {alert["kind"] for alert in then} == {"rare", "anomaly"}
    scored = {
        each["region"]: len(each["scores"])
        for each in (json.loads(path.read_bytes()) for path in (STORED / state).glob("*.json"))
    }
    for until, new_days in (("2020-10-08", 0), ("2020-10-09", 1), ("2020-10-09", 1)):
        code, _, err = run(
            "monitor", *words.split(), "--state", state, "--until", until, "--jobs", 1, "--out", "results"
        )
        assert code == 0, err
        now = [{name: alert[name] for name in then[0]} for alert in rows(folder / "results" / "alerts.csv")]
        assert all(now.count(alert) == 1 for alert in then)
        regions = summary_in(folder / "results")["regions"]
        assert {each["region"]: each["scored"] - new_days for each in regions} == scored
        # What was announced is not announced again.
        assert new_days or not any(each["new_anomalies"] for each in regions)


def test_a_summary_still_repeats_its_run(folder):
    then = summary_in(STORED)
    for source in then["inputs"]:
        assert hashlib.sha256((folder / source["file"]).read_bytes()).hexdigest() == source["sha256"]
    assert run(*shlex.split(then["command_line"])[1:], "--out", "results")[0] == 0
    by_options = undercount.estimate("village.csv", **then["options"]).summary
    for now in (summary_in(folder / "results"), by_options):
        assert not keys_of(then) - keys_of(now) - {"files"}
        assert now["format"] == 1
        assert all(source in now["inputs"] for source in then["inputs"])
        assert then["options"].items() <= now["options"].items()
        for key in ("region", "method", "status", "date", "reported_cases", "population", "anchored_by"):
            assert now["regions"][0][key] == then["regions"][0][key]


def test_results_replace_a_stored_summary_and_the_files_that_it_lists(folder):
    (folder / "results").mkdir()
    shutil.copy("summary.json", "results")
    for name in [*summary_in(STORED)["files"], "mine.csv"]:
        (folder / "results" / name).write_text("old")
    assert run("estimate", "village.csv", "--format", "parquet", "--out", "results")[0] == 0
    assert "estimates.parquet" in summary_in(folder / "results")["files"]
    assert not (folder / "results" / "estimates.csv").exists()
    assert (folder / "results" / "mine.csv").read_text() == "old"


def assert_same_numbers(now, stored):
    then = pd.read_csv(STORED / stored)
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["model", "plain", "stepped", "slower", "fitted"])
def test_a_model_file_gives_the_same_trajectories(name, tmp_path):
    assert run("simulate", STORED / f"{name}.toml", "--days", 30, "--out", tmp_path)[0] == 0
    assert_same_numbers(pd.read_csv(tmp_path / "trajectories.csv"), f"{name}_trajectories.csv")


def test_a_scenario_file_gives_the_same_effects(tmp_path):
    assert run("scenario", STORED / "scenarios.toml", "--out", tmp_path)[0] == 0
    keys = ["region", "scenario", "quantity", "measure"]
    then = pd.read_csv(STORED / "scenarios_effects.csv")
    now = then[keys].merge(pd.read_csv(tmp_path / "effects.csv"), on=keys, how="left")
    assert_same_numbers(now, "scenarios_effects.csv")


def test_a_disease_file_sets_the_level(tmp_path):
    milder = tmp_path / "milder.toml"
    milder.write_text((STORED / "disease.toml").read_text().replace("ratio = 0.05", "ratio = 0.0125"))
    deaths = pd.read_csv(INPUTS / "town.csv")[["date", "new_deaths"]]
    severe, mild = (
        undercount.estimate(deaths, disease=path).regions[0].numbers
        for path in (STORED / "disease.toml", milder)
    )
    assert severe["anchored_by"] == ["deaths"]
    # The same deaths at a quarter of the fatality mean about four times the infections.
    assert 3 < mild["cumulative_infections"]["median"] / severe["cumulative_infections"]["median"] < 5


def test_a_disease_file_says_what_an_unlabelled_column_counts():
    table = pd.DataFrame({"date": pd.date_range("2020-09-01", periods=10), "value": range(10, 20)})
    for name, series in (("disease.toml", "admissions"), ("least_disease.toml", "cases")):
        assert set(undercount.check(table, counts="new", disease=STORED / name).to_frame()["series"]) == {
            series
        }


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("monitor", ""),
        ("monitor", "--disease influenza"),
        ("monitor_model", "--model sir --population 10000000 --starts 2 --chains 2 --iterations 40"),
    ],
)
def test_a_monitor_folder_of_format_2_keeps_its_alerts_and_predictions(state, words, tmp_path):
    shutil.copytree(STORED_BY_0_2 / state, tmp_path / "state")
    call = ["monitor", STORED_BY_0_2 / "rising.csv", *words.split(), "--state", tmp_path / "state"]
    for until in ("2021-05-01", "2021-05-02"):
        code, _, err = run(*call, "--until", until, "--jobs", 1, "--out", tmp_path / "results")
        assert code == 0, err
        for table in ("alerts", "predictions"):
            then = rows(STORED_BY_0_2 / f"{state}_{table}.csv")
            now = [{name: row[name] for name in then[0]} for row in rows(tmp_path / f"results/{table}.csv")]
            assert now[: len(then)] == then
        # The episode that was open is still open, and is not announced again.
        (region,) = summary_in(tmp_path / "results")["regions"]
        assert (region["rises"], region["new_rises"]) == (1, [])
        assert region["rising_since"] in ("2021-04-24", "2021-04-28")


@pytest.mark.parametrize(
    ("words", "table", "column"),
    [
        (["forecast", "--weeks", 2], "forecast", "value"),
        (["scenario", INPUTS / "plans.toml", "--days", 60], "effects", "median"),
    ],
)
def test_a_saved_fit_gives_the_same_forecast_and_effects(words, table, column, tmp_path):
    assert run(*words, "--fit", STORED_BY_0_2 / "fit", "--out", tmp_path)[0] == 0
    then, now = pd.read_csv(STORED_BY_0_2 / f"fit_{table}.csv"), pd.read_csv(tmp_path / f"{table}.csv")
    keys = [name for name in then.columns if name not in ("value", "median", "lower", "upper")]
    matched = then[keys].merge(now, on=keys, how="left")
    # Counts are drawn about the stored parameters, so they agree only within Monte Carlo error.
    assert matched[column].tolist() == pytest.approx(then[column].tolist(), rel=0.05)
