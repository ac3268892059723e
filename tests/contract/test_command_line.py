"""Released commands, flags, files, columns, summary keys and exit codes."""

import shutil

import pandas as pd
import pytest

from tests.contract.cases import CASES, run_case
from tests.contract.surface import INPUTS, STORED, commands, outputs_in, released, run, summary_in


@pytest.mark.parametrize("version", released("commands"))
def test_commands_keep_their_arguments_and_flags(version):
    current = commands()
    for name, then in released("commands")[version].items():
        now = current[name]
        assert len(now["arguments"]) >= len(then["arguments"]), name
        for old, new in zip(then["arguments"], now["arguments"], strict=False):
            assert "required" in old or "optional" in new, name
            assert "many" not in old or "many" in new, name
        assert all("optional" in new for new in now["arguments"][len(then["arguments"]) :]), name
        assert set(now["required"]) <= set(then["required"]), name
        for flag, kind in then["flags"].items():
            # A flag may become repeatable.
            assert now["flags"].get(flag) in {kind, "values" if kind == "value" else kind}, f"{name} {flag}"


@pytest.mark.parametrize("case", CASES)
def test_outputs_keep_their_files_columns_and_keys(case, tmp_path):
    now = outputs_in(run_case(case, tmp_path))
    for then in (outputs[case] for outputs in released("outputs").values() if case in outputs):
        assert not set(then["files"]) - set(now["files"])
        for table, header in then["columns"].items():
            old = header.split(",")
            assert [name for name in now["columns"][table].split(",") if name in old] == old, table
        assert not set(then["summary"]) - set(now["summary"])


def test_no_recorded_case_was_dropped():
    assert released("outputs")
    assert all(outputs.keys() <= CASES.keys() for outputs in released("outputs").values())


def test_tables_can_be_parquet(tmp_path):
    assert run("check", INPUTS / "town.csv", "--out", tmp_path, "--format", "parquet")[0] == 0
    assert {"region", "series", "start", "end", "count"} <= set(pd.read_parquet(tmp_path / "counts.parquet"))


@pytest.mark.parametrize(
    "name", ["sir", "seir", "saphire", "seir-hd", "distancing", "gamma-curve", "qsir", "hospital", "seir-age"]
)
def test_built_in_models_are_listed_and_printed(name):
    assert name in run("models")[1].split()
    code, out, _ = run("models", name)
    assert code == 0
    assert "compartments" in out or "extends" in out


@pytest.mark.parametrize(
    "name", ["covid-19", "influenza", "rsv", "mpox", "measles", "ebola", "cholera", "dengue"]
)
def test_disease_presets_keep_their_names(name):
    assert run("check", INPUTS / "town.csv", "--disease", name)[0] == 0


@pytest.mark.parametrize("words", ["--version", "--help", "-h", "estimate -h"])
def test_help_exits_with_0(words):
    code, out, _ = run(*words.split())
    assert code == 0
    assert out.strip()


@pytest.mark.parametrize("words", ["check absent.csv", "simulate sir --bogus", "simulate sir --set bogus=1"])
def test_a_bad_call_exits_with_2(words):
    code, out, err = run(*words.split())
    assert (code, out) == (2, "")
    assert err.strip()


def test_a_failed_region_exits_with_3_and_the_others_are_written(tmp_path):
    # In a population under 150,000 this model has no finite rate.
    model = (STORED / "plain.toml").read_text().replace("gamma * I", "gamma * I * sqrt(N / 50000 - 3)")
    (tmp_path / "model.toml").write_text(model)
    (tmp_path / "people.csv").write_text("region,population\nNorth,200000\nSouth,100000\n")
    options = ["--region", "North", "--region", "South", "--until", "2020-09-30", "--starts", 2, "--jobs", 1]
    files = [tmp_path / "model.toml", INPUTS / "regions.csv", "--population", tmp_path / "people.csv"]
    assert run("fit", *files, *options, "--out", tmp_path / "results")[0] == 3
    north, south = summary_in(tmp_path / "results")["regions"]
    assert (north["status"], south["status"]) == ("ok", "failed")
    assert {"region", "reason", "assumptions", "warnings"} <= south.keys()
    assert set(pd.read_csv(tmp_path / "results" / "parameters.csv")["region"]) == {"North"}


def test_a_new_anomaly_exits_with_4_once_and_only_if_asked(tmp_path):
    words = ["monitor", STORED / "watched.csv", "--jobs", 1, "--state"]
    assert run(*words, tmp_path / "asked", "--until", "2020-10-04", "--exit-on-anomaly")[0] == 0
    shutil.copytree(tmp_path / "asked", tmp_path / "unasked")
    assert run(*words, tmp_path / "unasked", "--until", "2020-10-06")[0] == 0
    assert run(*words, tmp_path / "asked", "--until", "2020-10-06", "--exit-on-anomaly")[0] == 4
    assert run(*words, tmp_path / "asked", "--until", "2020-10-06", "--exit-on-anomaly")[0] == 0
