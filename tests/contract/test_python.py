"""Released names, parameters, forms of arguments, and members of what is returned."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.contract.surface import INPUTS, STORED, functions, released
from undercount import InputError, Model, NumericalError, Result

TOWN, REGIONS = INPUTS / "town.csv", INPUTS / "regions.csv"
OCTOBER = datetime.date(2020, 10, 10)


def unset(names):
    return dict.fromkeys(names.split())


def frame(name):
    return pd.read_csv(INPUTS / name)


# Every keyword that took None.
RUNNING = unset("scheduler progress")
READING = RUNNING | unset(
    "region since until population group column counts absent date_order week_system decimal encoding sheet"
    " layout disease"
)
FITTING = READING | unset("values start step engine changes observation starts chains iterations particles")
EARLY = {"population": 200_000, "until": OCTOBER}
BRIEF = {"starts": np.int64(2), "chains": np.int64(2), "iterations": np.int64(40)}


@pytest.mark.parametrize("version", released("names"))
def test_public_names_remain(version):
    for name in released("names")[version]:
        assert name in undercount.__all__
        assert getattr(undercount, name)
    assert issubclass(InputError, ValueError)
    assert issubclass(NumericalError, RuntimeError)


@pytest.mark.parametrize("version", released("functions"))
def test_functions_keep_their_parameters(version):
    current = functions()
    for name, then in released("functions")[version].items():
        now = current[name]
        assert now["positional"][: len(then["positional"])] == then["positional"], name
        assert set(now["required"]) <= set(then["required"]), name
        assert not set(then["keywords"]) - set(now["keywords"]), name


@pytest.mark.parametrize("name", [name for name in released("functions")["0.1.0"] if "." not in name])
def test_an_unknown_keyword_is_a_type_error(name, tmp_path):
    given = {"data": TOWN, "model": "sir", "scenarios": INPUTS / "plans.toml", "state": tmp_path}
    required = {each: given[each] for each in released("functions")["0.1.0"][name]["required"]}
    with pytest.raises(TypeError, match="bogus"):
        getattr(undercount, name)(**required, bogus=1)


def test_bad_input_is_an_input_error():
    with pytest.raises(InputError):
        undercount.check("absent.csv")
    with pytest.raises(InputError):
        undercount.estimate(TOWN, method="bogus")


def succeeded(result):
    assert isinstance(result, Result)
    assert {each.status for each in result.regions} == {"ok"}
    assert len(result.to_frame().columns)
    return result


def test_data_is_a_path_or_a_table_or_several():
    table = frame("regions.csv")
    halves = [table.drop(columns="new_deaths"), table[["date", "region", "new_deaths"]]]
    for data in (REGIONS, str(REGIONS), [REGIONS], (str(REGIONS),), table, halves):
        counts = succeeded(undercount.check(data=data, **READING)).to_frame()
        assert counts.query("series == 'deaths'")["count"].sum() == table["new_deaths"].sum()


@pytest.mark.parametrize("region", ["North", ["North"], ("North",)])
def test_region_is_one_or_several(region):
    assert [each.region for each in undercount.check(REGIONS, region=region).regions] == ["North"]


@pytest.mark.parametrize(
    "day", ["2020-10-10", OCTOBER, datetime.datetime(2020, 10, 10), pd.Timestamp(OCTOBER)]
)
def test_a_date_is_text_or_a_date(day):
    assert undercount.check(TOWN, since=day).to_frame()["end"].min() == pd.Timestamp(OCTOBER)
    assert undercount.check(TOWN, until=day).to_frame()["end"].max() == pd.Timestamp(OCTOBER)


def test_population_is_a_number_or_a_table():
    file = INPUTS / "population.csv"
    for given in (200_000, 2e5, "200000", np.int64(200_000), np.float64(2e5), file, str(file), frame(file)):
        result = undercount.check(REGIONS, region="North", population=given)
        assert result.regions[0].numbers["population"] == 200_000


def test_reading_keywords(tmp_path):
    groups = pd.DataFrame({"region": ["Both", "Both"], "unit": ["North", "South"]})
    groups.to_csv(file := tmp_path / "groups.csv", index=False)
    for group in (groups, file, str(file)):
        assert "Both" in [each.region for each in undercount.check(REGIONS, group=group).regions]
    (file := tmp_path / "odd.csv").write_text("day;a;b\n01/02/21;1,0;2\n02/02/21;3,0;4\n03/02/21;5,0;6\n")
    told = {"counts": "new", "absent": "zero", "date_order": "dmy", "week_system": "iso", "decimal": ","}
    for cases, total in (("a", 9), (["a", "b"], 21), (("b",), 12)):
        result = undercount.check(file, column={"date": "day", "cases": cases}, encoding="cp1250", **told)
        assert result.to_frame()["count"].sum() == total
    wide = frame("regions.csv").pivot(index="date", columns="region", values="new_cases").reset_index()
    assert len(undercount.check(wide, layout="regions-across", counts="new").regions) == 3


def test_estimate():
    nothing = (
        "ifr ihr completeness serology reporting_delay vintages model values start periods symptom_survey"
    )
    succeeded(undercount.estimate(TOWN, **READING | unset(nothing)))
    first, *others = (
        succeeded(
            undercount.estimate(
                TOWN,
                method=method,
                population=200_000,
                ifr=0.007,
                completeness=1,
                serology=form(INPUTS / "serology.csv"),
                vintages=form(INPUTS / "vintages.csv"),
                disease=disease,
                seed=seed,
                jobs=np.int64(1),
            )
        ).to_frame()
        for method, form, disease, seed in (
            ("joint", Path, STORED / "disease.toml", 3),
            (["joint"], str, str(STORED / "disease.toml"), np.int64(3)),
            (("joint",), frame, STORED / "disease.toml", 3),
        )
    )
    assert all(first.equals(other) for other in others)
    quantities = (
        "infections cumulative_infections reported_fraction cumulative_reported_fraction rt attack_rate"
    )
    assert set(quantities.split()) <= set(first["quantity"])


def test_progress_is_told_the_tasks_done_and_in_all():
    calls = []
    keywords = {"ihr": 0.03, "reporting_delay": 1, "pooling": False}
    succeeded(
        undercount.estimate(REGIONS, progress=lambda done, total: calls.append((done, total)), **keywords)
    )
    assert calls[-1][0] == calls[-1][1] > 0


def test_estimate_by_model():
    result = undercount.estimate(
        TOWN,
        method=["base", "mdl"],
        model=Model.load("saphire"),
        values={"Dq": 5},
        periods=frame("periods.csv"),
        calibrator="least-squares",
        repeats=1,
        mdl_cost="paper",
        mdl_weight=0.01,
        mdl_steps=np.int64(0),
        mdl_anchor=False,
        **EARLY,
    )
    assert [each.method for each in succeeded(result).regions] == ["base", "mdl"]


def test_forecast():
    succeeded(undercount.forecast(TOWN, **FITTING | unset("model tasks hub_name reporting_delay vintages")))
    for form in (Path, str):
        tasks, vintages = form(INPUTS / "tasks.json"), frame("vintages.csv")
        succeeded(
            undercount.forecast(TOWN, weeks=np.int64(2), tasks=tasks, hub_name="a-b", vintages=vintages)
        )
    succeeded(undercount.forecast(TOWN, weeks=1, model=Model.load("sir"), **EARLY, **BRIEF))


def test_backtest():
    nothing = unset("last model compare reporting_delay vintages")
    succeeded(undercount.backtest(TOWN, first="2020-11-21", weeks=1, **FITTING | nothing))
    day, team = datetime.date(2020, 11, 14), INPUTS / "team.csv"
    for compare in (team, str(team), [team], frame(team)):
        result = undercount.backtest(TOWN, first=day, last=day, every=np.int64(1), weeks=1, compare=compare)
        assert succeeded(result).to_frame()["model"].nunique() >= 3


def test_monitor(tmp_path):
    delivered = []
    succeeded(undercount.monitor(TOWN, state=tmp_path / "a", **FITTING | unset("model replay_from deliver")))
    for name, day in (("b", OCTOBER), ("c", "2020-10-10")):
        state = str(tmp_path / name)
        result = undercount.monitor(TOWN, state=state, replay_from=day, deliver=delivered.append, **EARLY)
        assert delivered.pop() is succeeded(result)


@pytest.mark.parametrize("changes", [None, 0, 1, "1", np.int64(1), "auto"])
def test_fit_takes_changes_as_a_number_or_text(changes):
    keywords = FITTING | EARLY | {"changes": changes, "starts": 2, "values": {"rho": 0.25, "I0": "150"}}
    result = succeeded(undercount.fit("sir", TOWN, **keywords))
    assert changes == "auto" or result.regions[0].numbers["changes"] == int(changes or 0)


def test_fit():
    keywords = {"observation": {"cases": "poisson"}, "engine": "ode", "start": "2020-09-01", "particles": 10}
    succeeded(undercount.fit(model=Model.load("sir"), data=[TOWN], method="mcmc", **keywords | EARLY | BRIEF))


def test_simulate():
    file = STORED / "plain.toml"
    succeeded(undercount.simulate("sir", **RUNNING | unset("population engine values start step")))
    for model, population in ((file, 1000), (str(file), "1000"), (Model.load(file), np.int64(1000))):
        table = undercount.simulate(model, days=np.int64(5), population=population).to_frame()
        assert table["day"].tolist() == [0, 1, 2, 3, 4, 5]
        assert table.loc[0, ["S", "I", "R"]].tolist() == [850, 150, 0]
    for engine in ("gillespie", "binomial", "langevin"):
        result = undercount.simulate(
            "sir", days=5, engine=engine, runs=np.int64(2), step=0.5, seed=np.int64(1)
        )
        assert result.to_frame()["run"].nunique() == 2


def test_a_value_may_be_a_date():
    first, *others = (
        undercount.simulate(STORED / "model.toml", days=20, start=start, values={"closure": day}).to_frame()
        for start, day in ((None, 9), ("2020-10-01", OCTOBER), (datetime.date(2020, 10, 1), "2020-10-10"))
    )
    assert all(first.equals(other) for other in others)


def test_scenario():
    file = STORED / "scenarios.toml"
    succeeded(undercount.scenario(file, None, **FITTING | unset("model method days")))
    succeeded(undercount.scenario(str(file), days=np.int64(20), population="100000", values={"beta": 0.3}))
    keywords = {"model": "sir", "method": "least-squares", "days": 5, "starts": 2, "population": 200_000}
    succeeded(undercount.scenario(INPUTS / "plans.toml", frame("town.csv"), **keywords))


def test_quarantine():
    file = INPUTS / "reopening.csv"
    effort = {"hold_days": np.int64(7), "recovery_days": 10.0, "starts": np.int64(1), "refits": 0}
    for reopening in (None, OCTOBER, "2020-10-10", file, str(file), frame(file)):
        keywords = READING | effort | {"population": 200_000, "until": "2020-10-25"}
        succeeded(undercount.quarantine(TOWN, reopening=reopening, **keywords))


@pytest.mark.parametrize("vary", [None, "beta", ["beta"]])
def test_assimilate(vary):
    keywords = {"initial": "model", "rule": "trapezoid", "smoothness": 1, "conserve": False, "starts": 1}
    keywords |= {"population": 200_000, "until": "2020-09-20", "values": {"rho": 0.25}}
    succeeded(undercount.assimilate("sir", TOWN, vary=vary, **READING | keywords))


@pytest.mark.parametrize(
    "keywords",
    [
        {"measure": "cases,R", "days": 20, "noise": 0.1, "target": "beta", "candidates": "cases,R"},
        {
            "measure": ["cases"],
            "days": [20],
            "noise": [0.1],
            "target": ["beta"],
            "candidates": ["cases", "R"],
        },
        {"measure": ("cases",), "days": np.int64(20), "noise": (0.1,), "population": "10000"},
        {"days": np.array([20])} | RUNNING | unset("measure target candidates population values vary"),
    ],
)
def test_design(keywords):
    succeeded(undercount.design("sir", starts=1, **keywords))


def test_members_of_a_result(tmp_path):
    result = undercount.estimate(TOWN, population=200_000)
    assert isinstance(result.regions, list)
    (answer,) = result.regions
    assert (answer.region, answer.method, answer.status) == ("town", "joint", "ok")
    assert answer.converged in (True, False)
    assert answer.headline and str(result) and repr(result)
    assert answer.numbers["cumulative_infections"]["median"] > 0
    assert all(isinstance(text, str) for text in (*answer.assumptions, *answer.warnings, *result.warnings))
    assert result.summary["regions"][0]["region"] == "town"
    assert result.tables[0] == "estimates"
    assert result.to_frame().equals(result.to_frame(table="estimates"))
    assert result.to_frame()["date"].dtype.kind == "M"
    assert all(isinstance(result.to_frame(name), pd.DataFrame) for name in result.tables)
    for figure in (
        result.plot(),
        result.plot("town", 1),
        result.plot(region="town", chart="Reproduction number"),
    ):
        assert figure.to_dict()["data"]
    result.save(tmp_path / "a")
    result.save(folder=str(tmp_path / "b"), format="parquet")
    assert (tmp_path / "a" / "estimates.csv").is_file()
    assert (tmp_path / "b" / "estimates.parquet").is_file()


def test_members_of_a_model():
    model = Model(
        name="decay",
        compartments=["A", "B"],
        parameters={"k": 0.3},
        flows=[{"from": "A", "to": "B", "rate": "k * A"}],
        initial={"A": 1000},
    )
    assert model.name == "decay"
    assert Model.load(source=model).name == "decay"
    for each, left in (
        (model.with_values({"k": 0.1, "A": 500}), 500 * np.exp(-1)),
        (model.extend(varying={"k": {"times": [5], "values": [0.3, 0.1]}}), 1000 * np.exp(-2)),
        (model, 1000 * np.exp(-3)),
    ):
        assert undercount.simulate(each, days=10).to_frame()["A"].iloc[-1] == pytest.approx(left, rel=1e-4)


def test_brief():
    nothing = unset(
        "ifr ihr completeness hdi serology prevalence reporting_delay vintages wastewater history"
    )
    for disease in (None, "rsv", ["rsv"], ("rsv", "influenza")):
        keywords = FITTING | nothing | {"disease": disease, "region": "North", "since": "2024-09-01"}
        table = succeeded(undercount.brief(frame("seasons.csv"), weeks=1, **keywords)).to_frame()
        assert len(table) == (1 if disease in ("rsv", ["rsv"]) else 2)


def test_nowcast():
    triangle = INPUTS / "triangle.csv"
    succeeded(undercount.nowcast(triangle, **READING | unset("max_delay sum_days vintages as_of total")))
    for day in (OCTOBER, "2020-10-10"):
        result = undercount.nowcast(frame(triangle), as_of=day, max_delay=np.int64(7), sum_days=np.int64(7))
        assert succeeded(result).to_frame()["date"].max() == pd.Timestamp(OCTOBER)
    succeeded(undercount.nowcast(TOWN, vintages=frame("vintages.csv")))


def test_a_disease_is_a_dictionary_or_an_object():
    milder = undercount.Disease.load("covid-19").extend(name="milder", deaths={"ratio": 0.003})
    assert (milder.name, milder.deaths.ratio) == ("milder", 0.003)
    by_object = undercount.estimate(TOWN, disease=milder)
    by_dictionary = undercount.estimate(TOWN, **by_object.summary["options"])
    assert by_object.to_frame().equals(by_dictionary.to_frame())


def test_a_fit_is_used_again_and_gives_its_draws(tmp_path):
    fit = undercount.fit("sir", TOWN, method="mcmc", values={"rho": 0.25}, **EARLY | BRIEF)
    assert {"chain", "draw", "beta"} <= set(fit.draws())
    assert "beta" in fit.to_arviz(region="town").posterior
    fit.save(tmp_path)
    plan = {"name": "half", "scale": [{"parameter": "beta", "by": 0.5, "from": "2020-10-12"}]}
    for earlier, plans in ((fit, plan), (tmp_path, [plan]), (str(tmp_path), undercount.Scenario(**plan))):
        succeeded(undercount.forecast(fit=earlier, weeks=1))
        succeeded(undercount.scenario(plans, fit=earlier, days=20))


def test_an_estimate_gives_its_draws():
    draws = undercount.estimate(TOWN, population=200_000).draws(region="town")
    assert {"chain", "draw", "date", "infections", "cumulative_infections", "rt"} <= set(draws)


def test_a_model_is_saved(tmp_path):
    Model.load("sir").with_values({"beta": 0.3}).save(path=tmp_path / "slower.toml")
    saved = undercount.simulate(tmp_path / "slower.toml", days=5).to_frame()
    assert saved.equals(undercount.simulate("sir", days=5, values={"beta": 0.3}).to_frame())
