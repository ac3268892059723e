import json
import subprocess
import sys

import pandas as pd
import pytest

from undercount.surveillance import analysis


def test_the_files_follow_the_interface(cli, counts_file, tmp_path):
    finished = cli("estimate", counts_file, "--population", 500000, "--out", tmp_path / "out")
    assert finished.code == 0
    assert len(finished.out.splitlines()) <= 24
    table = pd.read_csv(tmp_path / "out/estimates.csv")
    assert list(table)[:7] == ["region", "method", "date", "quantity", "median", "lower", "upper"]
    quantities = ["infections", "reported_fraction", "cumulative_infections", "cumulative_reported_fraction"]
    quantities += ["rt", "growth_rate", "attack_rate", "ever_infected", "prevalence"]
    assert table.groupby("quantity").size().to_dict() == dict.fromkeys(quantities, 140)
    assert table["median"].between(table["lower"], table["upper"]).all()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["format"] == 1
    assert [(row["region"], row["status"], row["anchored_by"]) for row in summary["regions"]] == [
        ("town", "ok", ["deaths"])
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--ifr", "7"], "proportion"),
        (["--method", "jiont"], "Did you mean 'joint'"),
        (["--population", "-5"], "--population"),
        (["--until", "yesterday"], "YYYY-MM-DD"),
        (["--disease", "covid"], "covid-19"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_a_senseless_call_exits_2(cli, counts_file, options, cause):
    finished = cli("estimate", counts_file, *options)
    assert (finished.code, finished.out) == (2, "")
    assert cause in finished.err


def test_one_regions_trouble_does_not_stop_the_others(cli, outbreak, tmp_path, monkeypatch):
    counts, real = outbreak.counts, analysis.Posterior
    table = pd.concat(
        [
            counts.assign(region="A"),
            counts.assign(region="B", new_cases=0, new_deaths=0),
            counts.assign(region="C"),
        ]
    )
    table.to_csv(tmp_path / "x.csv", index=False)
    monkeypatch.setattr(analysis, "Posterior", lambda c, *rest: 1 / 0 if c.region == "C" else real(c, *rest))
    assert cli("estimate", tmp_path / "x.csv", "--jobs", 1, "--out", tmp_path / "out").code == 3
    regions = json.loads((tmp_path / "out/summary.json").read_text())["regions"]
    assert [row["status"] for row in regions] == ["ok", "no signal", "failed"]
    assert ["traceback" in row for row in regions] == [False, False, True]
    assert "1 / 0" in regions[2]["traceback"]


def test_help_imports_no_numerical_library():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "undercount", "estimate", "--help"],
        capture_output=True,
        text=True,
    )
    assert "Example" in shown.stdout
    assert not any(name in shown.stderr for name in ("numpy", "pandas", "scipy", "numba"))
