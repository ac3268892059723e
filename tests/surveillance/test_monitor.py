import json
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import undercount
from tests.support import daily_table
from undercount.commands.monitor.storage import locked, read_state, save_state
from undercount.inference.predictive import PredictiveMixture
from undercount.surveillance.alerts.state import COVERAGES, Band
from undercount.surveillance.alerts.updating import decide, is_close_call


@pytest.fixture
def table():
    """Steady counts that triple on 2021-04-20."""
    return daily_table(new_cases=np.random.default_rng(1).poisson(np.repeat([200, 600], [50, 3])))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json")}


def kinds(result):
    return dict(zip(result.to_frame()["date"].astype(str), result.to_frame()["kind"], strict=True))


def test_a_jump_is_rare_and_then_an_anomaly(table, tmp_path):
    found = kinds(undercount.monitor(table, state=tmp_path, replay_from="2021-04-15"))
    assert list(found.items())[:2] == [("2021-04-20", "rare"), ("2021-04-21", "anomaly")]


def test_daily_runs_skipped_days_and_a_replay_agree(table, tmp_path):
    for name, lengths in {"daily": range(48, 54), "skipping": [48, 53]}.items():
        for length in lengths:
            undercount.monitor(table[:length], state=tmp_path / name)
    undercount.monitor(table, state=tmp_path / "replay", replay_from=table["date"][47])
    assert files(tmp_path / "daily") == files(tmp_path / "skipping") == files(tmp_path / "replay") != {}


def test_a_new_anomaly_exits_4_once_and_a_second_run_changes_nothing(cli, table, tmp_path):
    table.to_csv(tmp_path / "x.csv", index=False)
    words = [
        "monitor",
        tmp_path / "x.csv",
        "--state",
        tmp_path / "s",
        "--replay-from",
        "2021-04-18",
        "--exit-on-anomaly",
    ]
    assert cli(*words, "--out", tmp_path / "first").code == 4
    before = files(tmp_path / "s")
    assert cli(*words, "--out", tmp_path / "second").code == 0
    assert files(tmp_path / "s") == before
    assert (tmp_path / "first/alerts.csv").read_text() == (tmp_path / "second/alerts.csv").read_text()


@pytest.mark.parametrize("failing_write", [1, 2, None])
def test_a_run_that_dies_at_any_point_can_be_repeated(table, tmp_path, monkeypatch, failing_write):
    for name in ("whole", "killed"):
        undercount.monitor(table[:49], state=tmp_path / name)
    undercount.monitor(table, state=tmp_path / "whole")
    writes, replace = iter(range(1, 9)), Path.replace

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            Path, "replace", lambda *paths: (die if next(writes) == failing_write else replace)(*paths)
        )
        undercount.monitor(table, state=tmp_path / "killed", deliver=None if failing_write else die)
    assert undercount.monitor(table, state=tmp_path / "killed").regions[0].numbers["new_anomalies"]
    assert files(tmp_path / "killed") == files(tmp_path / "whole")


def test_revisions_are_noticed_and_lose_no_alert(table, tmp_path):
    issued = kinds(undercount.monitor(table, state=tmp_path, replay_from="2021-04-18"))
    table.loc[50:, "new_cases"] = 200
    again = undercount.monitor(table, state=tmp_path)
    assert kinds(again) == issued
    assert "3 past count(s) were revised" in again.regions[0].warnings[0]


def test_a_file_named_after_its_day_continues_the_state(table, tmp_path):
    for length in (51, 52):
        table[:length].to_csv(tmp_path / f"{length}.csv", index=False)
        result = undercount.monitor(tmp_path / f"{length}.csv", state=tmp_path / "s")
    assert list(kinds(result).values()) == ["rare", "anomaly"]


def test_a_second_run_is_locked_out(table, tmp_path):
    with locked(tmp_path), pytest.raises(undercount.InputError, match="another run"):
        undercount.monitor(table, state=tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 1, "reg', "damaged"), ('{"format": 4}', "Upgrade"), ("[]", "damaged")],
)
def test_a_state_that_cannot_be_read_is_left_alone(table, tmp_path, content, message):
    undercount.monitor(table, state=tmp_path)
    (path,) = tmp_path.glob("*.json")
    path.write_text(content)
    with pytest.raises(undercount.InputError, match=message):
        undercount.monitor(table, state=tmp_path)
    assert path.read_text() == content


def test_a_state_of_format_1_opens_whole(table, tmp_path):
    shutil.copytree(Path(__file__).parent / "state_format_1", tmp_path / "s")
    (stored,) = map(json.loads, files(tmp_path / "s").values())
    result = undercount.monitor(table, state=tmp_path / "s")
    assert result.to_frame("predictions")["upper95"].tolist()[:3] == [
        s["predicted"]["upper"] for s in stored["scores"]
    ]
    assert kinds(result)["2021-04-21"] == "anomaly"


def test_a_state_of_format_1_is_migrated_without_loss(tmp_path):
    (path,) = (Path(__file__).parent / "state_format_1").glob("*.json")
    before = json.loads(path.read_bytes())
    save_state(tmp_path, read_state(path))
    (after,) = map(json.loads, files(tmp_path).values())
    scores = [score | {"borderline": False} for score in before["scores"]]
    assert after == before | {"format": 3, "nested_bands": None, "scores": scores, "rises": []}


def poisson_gamma_batches(seed, draws):
    """Poisson counts about gamma means, whose mixture is the negative binomial of size 20 and mean 1,000."""
    rng = np.random.default_rng(seed)
    for _ in count():
        means = rng.gamma(20, 50, (draws, 1))
        yield PredictiveMixture("poisson", means, np.ones_like(means))


@pytest.mark.parametrize("share", [0.98, 1.02])
def test_a_close_call_is_settled_on_the_true_side_whatever_the_seed(share):
    observed = round(share * stats.nbinom.ppf(0.975, 20, 20 / 1020))
    for seed in range(20):
        # One batch alone has a standard error of about 1.5% in the threshold.
        decision = decide(observed, poisson_gamma_batches(seed, 1000))
        assert decision.is_settled
        assert (observed > decision.band.upper) == (share > 1)


def test_a_count_on_its_threshold_is_left_unsettled():
    observed = stats.nbinom.ppf(0.975, 20, 20 / 1020)
    assert sum(decide(observed, poisson_gamma_batches(seed, 200)).is_settled for seed in range(10)) <= 1


@pytest.mark.parametrize(("shift", "is_rare"), [(-2, False), (3, True)])
def test_a_count_near_its_threshold_has_one_verdict_under_all_seeds(table, tmp_path, shift, is_rare):
    table = table[:50].assign(new_cases=np.random.default_rng(1).negative_binomial(20, 20 / 520, 50))
    for name in ("rough", "precise"):
        predictions = undercount.monitor(table, state=tmp_path / name, seed=99).to_frame("predictions")
        table.loc[49, "new_cases"] = int(predictions["upper95"].item())
    table.loc[49, "new_cases"] += shift
    for seed in range(8):
        alerts = undercount.monitor(table, state=tmp_path / str(seed), seed=seed).to_frame()
        assert len(alerts) == is_rare


def test_nested_bands_cover_their_share_of_the_counts(tmp_path):
    observed = np.random.default_rng(3).negative_binomial(20, 20 / 520, (16, 63))
    table = pd.concat(daily_table(new_cases=row, region=f"r{number}") for number, row in enumerate(observed))
    undercount.monitor(table, state=tmp_path).save(tmp_path / "out")
    states = {state["region"]: state for state in map(json.loads, files(tmp_path).values())}
    rows = np.array([states[f"r{number}"]["nested_bands"]["quantiles"] for number in range(16)])
    assert rows.shape == (16, 21, 63 + 14)
    covered = (rows[:, 1::2, :63] <= observed[:, None]) & (observed[:, None] <= rows[:, 2::2, :63])
    # The counts were fitted, so the bands hold somewhat more of them than they would of new ones.
    excess = covered.mean(axis=(0, 2)) - COVERAGES
    assert excess.min() > -0.02
    assert excess.max() < 0.09
    assert "The latest fit and its forecast" in (tmp_path / "out/report.html").read_text()


def test_a_state_of_format_2_keeps_all_but_what_each_run_now_takes_from_the_analysis(tmp_path):
    paths = list((Path(__file__).parents[1] / "contract/stored/0.2.0").glob("*/*-??????????.json"))
    assert paths
    for path in paths:
        before = json.loads(path.read_bytes())
        after = json.loads(read_state(path).model_dump_json())
        del before["trend"]
        rises = [rise | {"is_alert": True} for rise in before["rises"]]
        summary = "" if before["summary"].startswith("Rt is") else before["summary"]
        assert after == before | {"format": 3, "rises": rises, "summary": summary}


def test_about_one_day_in_forty_is_rare_when_nothing_changes(tmp_path):
    rng, weekday = np.random.default_rng(1), np.resize([0.6, 1.2, 1.2, 1.1, 1.1, 1.0, 0.8], 100)
    table = pd.concat(
        daily_table(new_cases=rng.negative_binomial(30, 30 / (30 + 300 * weekday)), region=f"r{n}")
        for n in range(12)
    )
    result = undercount.monitor(table, state=tmp_path, replay_from="2021-04-20")
    assert 0.008 < len(result.to_frame()) / len(result.to_frame("predictions")) < 0.04


def test_monday_catch_ups_and_a_trickle_raise_no_anomaly(tmp_path):
    rng = np.random.default_rng(2)
    table = pd.concat(
        [
            daily_table(new_cases=rng.poisson(100 * np.resize([3, 1, 1, 1, 1, 0, 0], 70)), region="weekends"),
            daily_table(new_cases=rng.poisson(1.5, 70), region="trickle"),
        ]
    )
    alerts = undercount.monitor(table, state=tmp_path, replay_from="2021-04-01").to_frame()
    assert "anomaly" not in set(alerts["kind"])
    assert len(alerts) <= 3


def test_weekly_counts_are_scored_as_weeks(outbreak, tmp_path):
    weekly = outbreak.counts.set_index("date").rolling(7).sum()[6::7]
    scored = undercount.monitor(weekly, state=tmp_path, replay_from="2020-09-20").to_frame("predictions")
    assert ((scored["date"] - scored["start"]).dt.days == 6).all()
    assert scored["observed"].between(scored["lower95"], scored["upper95"]).mean() > 0.7


def test_after_an_anomaly_a_model_tries_one_more_period(tmp_path):
    values = {"beta": 0.3, "I0": 200, "tau1": 30, "beta1": 0.7}
    mean = undercount.simulate("sir", days=33, population=1e8, values=values).to_frame()["cases"]
    table = daily_table(new_cases=np.random.default_rng(1).poisson(mean))
    options = {"model": "sir", "population": 1e8, "values": {"rho": 1}, "state": tmp_path}
    alerts = undercount.monitor(table, replay_from="2021-03-29", **options).to_frame().set_index("date")
    assert "The data support one more period" in alerts["note"]["2021-04-01"]
    assert json.loads(*files(tmp_path).values())["warm_start"]["changes"] == 1


def test_check_shows_whether_a_groups_parts_move_together():
    rng, wave = np.random.default_rng(1), 100 + 90 * np.sin(np.arange(84) / 12)
    table = pd.concat(
        daily_table(new_cases=rng.poisson(mean), county=name)
        for name, mean in zip("abcd", [wave, wave, wave, 200 - wave], strict=True)
    )
    group = pd.DataFrame({"region": ["alike", "alike", "unlike", "unlike"], "county": list("abcd")})
    alike, unlike = (answer.numbers["coherence"] for answer in undercount.check(table, group=group).regions)
    assert alike > 0.95
    assert unlike < -0.95


def test_only_a_count_near_its_threshold_is_a_close_call():
    band = Band(median=1000, lower=900, upper=1100)
    assert [is_close_call(count, band) for count in (1060, 1075, 1125, 1140)] == [False, True, True, False]
