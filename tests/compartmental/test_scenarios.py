import numpy as np
import pytest

import undercount

BASELINE_FIT = {"beta0": 0.519, "alpha": 0.0266, "alpha1": 0.097, "sigma": 0.399, "E_init": 0.755}


def run(tmp_path, text, model="sir", data=None, **options):
    (tmp_path / "s.toml").write_text(f'model = "{model}"\n[[scenarios]]\nname = "x"\n{text}')
    options = options if data is not None else {"start": "2021-01-01"} | options
    return undercount.scenario(tmp_path / "s.toml", data, **options)


def cases(result, name="x"):
    return result.to_frame().query("scenario == @name and quantity == 'cases'")["median"].to_numpy()


@pytest.mark.parametrize(
    ("values", "published"), [({}, [164, 157, 94, 83, 72, 63]), (BASELINE_FIT, [195, 182, 87, 80, 74, 69])]
)
def test_the_papers_isolation_table(values, published):
    table = undercount.scenario(
        "examples/isolation.toml", values=values, engine="steps", step=1 / 6
    ).to_frame()
    found = table[(table["quantity"] == "cases") & (table["date"] == "2020-04-29")]["median"][:6]
    np.testing.assert_allclose(found, published, rtol=0.05)


@pytest.mark.parametrize(
    "text",
    [
        'set = [{ parameter = "beta", to = 0.25, from = 2021-01-11, until = 2021-01-30 }]',
        'scale = [{ parameter = "beta", by = 0.5, from = 2021-01-11, until = 2021-01-30 }]',
        'isolate = [{ compartments = ["I"], share = 0.625, infectiousness = 0.2, '
        "from = 2021-01-11, until = 2021-01-30 }]",
    ],
)
@pytest.mark.parametrize("varies", [False, True])
def test_three_ways_to_halve_transmission_equal_a_model_that_does(tmp_path, text, varies):
    values = {"tau1": 10, "beta1": 0.25, "tau2": 30, "beta2": 0.5}
    exact = undercount.simulate("sir", days=70, values=values).to_frame()["cases"]
    result = run(tmp_path, text, values={"tau1": 5, "beta1": 0.5} if varies else {})
    np.testing.assert_allclose(cases(result), exact, rtol=1e-4)


def test_isolation_reaches_through_definitions(tmp_path):
    infectious = [f"{name}_{kind}" for name in ("E2", "E3", "E4", "E5", "A", "I") for kind in "MP"]
    isolated = run(
        tmp_path, f"isolate = [{{ compartments = {infectious}, share = 1, from = 2021-02-20 }}]", "distancing"
    )
    scaled = run(tmp_path, 'scale = [{ parameter = "beta", by = 0.5, from = 2021-02-20 }]', "distancing")
    np.testing.assert_allclose(cases(isolated), cases(scaled), rtol=1e-6)


def test_a_gathering_lifts_cases_and_leaves_their_decline():
    result = undercount.scenario("examples/gathering.toml")
    without, with_it = cases(result, "baseline"), cases(result, "50,000 infected at once")
    assert (with_it[:130] == without[:130]).all()
    assert with_it[150] > 1.3 * without[150]
    assert with_it[-1] / with_it[-15] == pytest.approx(without[-1] / without[-15], rel=0.1)


def test_scenarios_share_their_draws(tmp_path, outbreak):
    text = 'scale = [{ parameter = "beta", by = 1, from = 2020-08-10 }]'
    effects = (
        run(tmp_path, text, data=outbreak.counts[:35], population=500_000)
        .to_frame("effects")
        .query("scenario == 'x'")
    )
    assert (effects.query("measure == 'averted'")[["median", "lower", "upper"]] == 0).all(axis=None)
    assert effects.query("measure == 'total'").eval("lower < upper").all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('scale = [{ parameter = "bta", by = 1, from = 2021-01-11 }]', "Did you mean 'beta'"),
        ('scale = [{ parameter = "I0", by = 2, from = 2021-01-11 }]', "matters after the start"),
        ('isolate = [{ compartments = ["R"], share = 1, from = 2021-01-11 }]', "not an infectious"),
        ('isolate = [{ compartments = ["I"], share = 25, from = 2021-01-11 }]', "0.25 for 25%"),
        ('move = [{ on = 2021-01-11, from = "S", to = "R" }]', "`people` or `share`"),
        ('set = [{ parameter = "rho", to = 2, from = 2021-01-11 }]', "from 0 to 1"),
        ('set = [{ parameter = "rho", to = 1, from = 2020-01-11 }]', "'x': 2020-01-11 is outside the run"),
        ('set = [{ parameter = "rho", to = 1, from = 2121-01-11 }]', "'x': 2121-01-11 is outside the run"),
    ],
)
def test_a_mistake_is_refused(tmp_path, text, message):
    with pytest.raises(undercount.InputError, match=message):
        run(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('scale = [{ parameter = "rho", by = 2, from = 2021-01-11 }]', "rho stops at its bound"),
        ('move = [{ on = 2021-01-11, from = "S", to = "R", people = 5e6 }]', "fewer than 5,000,000"),
        ('scale = [{ parameter = "rho", by = 0.5, from = 2021-01-11 }]', None),
        ('move = [{ on = 2021-01-11, from = "S", to = "R", people = 5e5 }]', None),
    ],
)
def test_an_intervention_that_is_cut_short_says_so(tmp_path, text, warning):
    assert [warning in each for each in run(tmp_path, text).regions[0].warnings] == [True] * bool(warning)


def test_moving_a_share_of_the_susceptible_is_moving_that_many_people(tmp_path):
    by_share, by_number = (
        run(tmp_path, f'move = [{{ on = 2021-01-01, from = "S", to = "R", {amount} }}]', population=1e6)
        for amount in ("share = 0.3", "people = 300_000")
    )
    np.testing.assert_allclose(cases(by_share), cases(by_number), rtol=1e-2)
    assert cases(by_share).sum() < 0.9 * cases(by_share, "baseline").sum()
