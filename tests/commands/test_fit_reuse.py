"""A fit serves scenarios and forecasts later, from its result or from its file."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import daily_table
from undercount import InputError
from undercount.commands.shared.fit_file import parse_fit
from undercount.model.model import declaration
from undercount.report.result import run_of

PEOPLE = 100_000
PLAN = {"name": "fewer contacts", "scale": [{"parameter": "beta", "by": 0.5, "from": "2021-03-25"}]}
QUICK = {"starts": 4, "iterations": 400}
SETTINGS = {"population": PEOPLE, "values": {"gamma": 0.2}, **QUICK}
STORED = Path(__file__).parent / "fit_format_1.json"


def towns():
    rng = np.random.default_rng(1)
    parts = []
    for region, beta in (("North", 0.4), ("South", 0.45)):
        run = undercount.simulate("sir", days=30, population=PEOPLE, values={"beta": beta}).to_frame()
        parts.append(daily_table(new_cases=rng.poisson(run["cases"][:30])).assign(region=region))
    return pd.concat([*parts, daily_table(new_cases=np.zeros(30)).assign(region="Empty")])


@pytest.fixture(scope="module")
def counts():
    return towns()


@pytest.fixture(scope="module")
def people():
    return pd.DataFrame({"region": ["North", "South", "Empty"], "population": PEOPLE})


@pytest.fixture(scope="module")
def fit(counts, people):
    return undercount.fit("sir", counts, method="mcmc", **SETTINGS | {"population": people})


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    fit.save(folder := tmp_path_factory.mktemp("fit"))
    return folder


def assert_same(reused, in_place):
    assert reused.tables == in_place.tables
    assert len(reused.to_frame())
    for name in in_place.tables:
        pd.testing.assert_frame_equal(reused.to_frame(name), in_place.to_frame(name), check_exact=True)
    for one, other in zip(reused.regions, in_place.regions, strict=True):
        assert (one.status, one.converged) == (other.status, other.converged)
        # A saved fit holds no verdict on growth, with which a forecast from the counts opens.
        assert one.headline == re.sub(r"^As of .*?\. (?=In the week)", "", other.headline)
        assert set(one.warnings) >= set(other.warnings)


def test_reuse_gives_the_tables_of_fitting_in_place(counts, people, fit, saved, monkeypatch):
    settings = SETTINGS | {"population": people}
    scenarios = undercount.scenario(PLAN, counts, model="sir", method="mcmc", **settings)
    forecasts = undercount.forecast(counts, model="sir", **settings)
    assert sorted(each.status for each in scenarios.regions) == ["no signal", "ok", "ok"]
    monkeypatch.delattr("undercount.compartmental.fit.fitting.select_changes")
    for source in (fit, pickle.loads(pickle.dumps(fit)), saved, str(saved / "fit.json")):
        assert_same(undercount.scenario(PLAN, fit=source), scenarios)
        assert_same(undercount.forecast(fit=source), forecasts)
    assert_same(undercount.forecast(counts, fit=fit, model="sir", population=people), forecasts)
    assert_same(undercount.scenario(PLAN, counts, fit=fit, values={"gamma": 0.2}, changes=0), scenarios)


def test_later_periods_and_dated_values_come_back(counts):
    settings = SETTINGS | {"region": "North", "changes": 1, "start": "2021-02-28"}
    settings |= {"values": {"gamma": 0.2, "I": 8}, "observation": {"cases": "poisson"}}
    in_place = undercount.scenario(PLAN, counts, model="sir", **settings)
    assert_same(undercount.scenario(PLAN, fit=undercount.fit("sir", counts, **settings)), in_place)


def test_a_fit_by_age_keeps_its_bands_and_contacts(counts):
    people = pd.DataFrame({"region": "North", "age_from": [0, 60], "population": [70_000, 30_000]})
    contacts = pd.DataFrame(
        {"age_from": [0, 0, 60, 60], "contact_age_from": [0, 60, 0, 60], "contacts": [10, 1.5, 3.5, 2]}
    )
    fit = undercount.fit("sir", counts, region="North", population=people, contacts=contacts, **QUICK)
    stored = parse_fit(run_of(fit).fit_file(run_of(fit)), "fit.json")
    restored = stored.regions[0].fit(stored.settings())
    assert len(declaration(restored.setup.model).compartments) == 6
    np.testing.assert_allclose(restored.expected_counts["cases"], fit.to_frame("fitted")["best"], rtol=1e-5)
    assert undercount.forecast(fit=fit).regions[0].status == "ok"


def test_the_command_line(cli, saved, tmp_path):
    finished = cli("forecast", "--fit", saved, "--region", "south", "--jobs", 1, "--out", tmp_path)
    assert finished.code == 0, finished.err
    assert set(pd.read_csv(tmp_path / "forecast.csv")["location"]) == {"South"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["inputs"][0]["file"] == str(saved / "fit.json")
    assert "--starts" not in summary["command_line"]
    assert cli("forecast").code == 2


def test_a_forecast_warns_if_the_fitted_counts_may_have_been_incomplete(counts, fit):
    by_event = undercount.fit("sir", counts, region="North", dated_by="event", **SETTINGS)
    assert "may be too low" in undercount.forecast(fit=by_event).warnings[0]
    assert not undercount.forecast(fit=fit).warnings


def test_a_file_of_format_1_opens():
    result = undercount.forecast(fit=STORED)
    assert [(each.region, each.status) for each in result.regions] == [("North", "ok")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "seir"}, "not the model of the fit"),
        ({"method": "least-squares"}, "contradicts the fit, which was made with mcmc"),
        ({"method": "mdl"}, "contradicts"),
        ({"values": {"gamma": 0.3}}, "made with 0.2"),
        ({"values": {"beta": 0.3}}, "made without it"),
        ({"changes": 2}, "contradicts"),
        ({"start": "2021-02-01"}, "contradicts"),
        ({"observation": {"cases": "poisson"}}, "contradicts"),
        ({"starts": 9}, "nothing is fitted"),
        ({"until": "2021-03-20"}, "holds its own counts"),
        ({"population": 5}, "holds its own counts"),
        ({"region": "Nort"}, "Did you mean 'North'"),
    ],
)
def test_options_that_contradict_the_fit(fit, options, message):
    with pytest.raises(InputError, match=message):
        undercount.scenario(PLAN, fit=fit, **options)


def test_data_or_a_scenario_file_that_contradict_the_fit(fit, counts):
    for data, options, message in [
        (counts.assign(new_cases=counts["new_cases"] * 2), {}, "the cases differ"),
        (counts, {"until": "2021-03-20"}, "they run from 2021-03-01 to 2021-03-20"),
        (counts, {"region": "North", "population": 2 * PEOPLE}, "the population differs"),
        (counts.replace("South", "West"), {}, "no region 'West'"),
    ]:
        with pytest.raises(InputError, match=message):
            undercount.forecast(data, fit=fit, **options)
    with pytest.raises(InputError, match="not the model of the fit"):
        undercount.scenario({"model": "seir", "scenarios": [PLAN]}, fit=fit)
    with pytest.raises(InputError, match="result of `simulate`"):
        undercount.forecast(fit=undercount.simulate("sir"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: text.replace("100000", "100001"), "checksum"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2.*Upgrade"),
        (lambda text: '{"format": 1}', "is not a fit"),
        (lambda text: "[]", "is not a fit"),
    ],
)
def test_a_damaged_file_or_a_later_format(saved, tmp_path, damage, message):
    (tmp_path / "fit.json").write_text(damage((saved / "fit.json").read_text()))
    with pytest.raises(InputError, match=f"fit.json: .*{message}"):
        undercount.forecast(fit=tmp_path)


def test_a_file_that_another_program_wrote_again_or_that_was_moved(saved, tmp_path):
    content = json.loads((saved / "fit.json").read_text())
    (tmp_path / "a.json").write_text(json.dumps(content, indent=2, sort_keys=True), encoding="utf-16")
    shutil.copy(saved / "fit.json", tmp_path / "b.json")
    assert_same(*(undercount.scenario(PLAN, fit=tmp_path / name) for name in ("a.json", "b.json")))


def test_the_draws_of_a_fit_give_its_intervals(fit):
    import arviz_stats

    reported = fit.to_frame().query("region == 'South'").set_index("parameter")
    draws = fit.draws("South")
    assert list(draws) == ["chain", "draw", *reported.index]
    found = draws[reported.index].quantile([0.5, 0.05, 0.95]).T
    np.testing.assert_allclose(found, reported[["median", "lower", "upper"]], rtol=1e-9)
    rhat = arviz_stats.rhat(fit.to_arviz("South"))
    np.testing.assert_allclose([rhat[name] for name in reported.index], reported["rhat"], rtol=1e-9)
    for region, message in [(None, "several regions"), ("Empty", "no signal"), ("East", "no region")]:
        with pytest.raises(InputError, match=message):
            fit.draws(region)
