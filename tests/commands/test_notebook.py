"""What a user in a notebook needs: objects in place of files, draws, and results that show themselves."""

import base64
import datetime
import html
import json
import pickle
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount import Disease, InputError, Scenario
from undercount.model.files import built_in
from undercount.report.charts import Chart, Trace
from undercount.report.still_chart import chart_svg

FEVER = {
    "name": "fever",
    "generation_interval": {"mean": 6, "sd": 3},
    "cases": {"delay": {"mean": 8, "sd": 4}, "ratio": 0.3},
}
PLAN = {"name": "half", "scale": [{"parameter": "beta", "by": 0.5, "from": datetime.date(2021, 3, 10)}]}
ODD_NAME = "<b>A & B</b>"


@pytest.fixture(scope="module")
def many(outbreak):
    names = [ODD_NAME, "C", "D", "E"]
    table = pd.concat([outbreak.counts.head(70).assign(region=name) for name in names])
    people = pd.DataFrame({"region": names, "population": 500_000})
    return undercount.estimate(table, population=people, total="All")


def test_a_disease_as_a_dictionary_an_object_a_file_or_a_record(outbreak, tmp_path):
    import tomli_w

    (path := tmp_path / "fever.toml").write_text(tomli_w.dumps(FEVER))
    counts = outbreak.counts[["date", "new_cases"]].head(60)
    result = undercount.estimate(counts, disease=FEVER)
    recorded = json.loads(json.dumps(result.summary))["options"]["disease"]
    for disease in (path, Disease.load(FEVER), recorded):
        pd.testing.assert_frame_equal(
            undercount.estimate(counts, disease=disease).to_frame(), result.to_frame()
        )


@pytest.mark.parametrize("name", built_in("diseases"))
def test_every_preset_survives_being_recorded_or_extended(name):
    preset = Disease.load(name)
    assert preset.extend() == preset
    assert Disease.load(json.loads(preset.model_dump_json(by_alias=True, exclude_none=True))) == preset
    changed = preset.extend(cases={"ratio": 0.123})
    assert (changed.cases.ratio, changed.cases.delay) == (0.123, preset.cases.delay)


def test_scenarios_in_each_form_and_from_their_record():
    def run(scenarios):
        return undercount.scenario(scenarios, model="sir", start="2021-03-01", days=20)

    result = run({"scenarios": [PLAN]})
    assert set(result.to_frame()["scenario"]) == {"baseline", "half"}
    recorded = json.loads(json.dumps(result.summary))["options"]["scenarios"]
    for scenarios in (PLAN, [PLAN], Scenario(**PLAN), [Scenario(**PLAN)], recorded):
        pd.testing.assert_frame_equal(run(scenarios).to_frame(), result.to_frame())


def test_mistakes_in_objects_are_input_errors(outbreak):
    for call, message in [
        (
            lambda: undercount.estimate(outbreak.counts, disease=FEVER | {"death": {}}),
            "Did you mean 'deaths'",
        ),
        (lambda: undercount.estimate(outbreak.counts, disease=3), "not a disease"),
        (lambda: undercount.scenario({"name": "x", "scael": []}), "Did you mean 'scale'"),
        (lambda: undercount.scenario(3), "holds no scenarios"),
        (lambda: undercount.forecast(outbreak.counts, tasks={"rounds": []}), "only text or a path"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("region", ["D", "All"])
def test_the_joint_draws_give_the_reported_intervals(many, region):
    reported = many.to_frame().query("region == @region")
    draws = pickle.loads(pickle.dumps(many)).draws(region)
    names = list(draws)[3:]
    expected = {"rt", "growth_rate"} if region == "All" else set(reported["quantity"]) - {"ever_infected"}
    assert set(names) == expected
    posterior = many.to_arviz(region).posterior
    for name in names:
        bands = reported.query("quantity == @name")[["median", "lower", "upper"]]
        found = draws.groupby("date")[name].quantile([0.5, 0.05, 0.95]).to_numpy().reshape(-1, 3)
        np.testing.assert_allclose(found, bands, rtol=1e-5, atol=1e-9)
        found = posterior[name].quantile([0.5, 0.05, 0.95], dim=["chain", "draw"]).T
        np.testing.assert_allclose(found, bands, rtol=1e-5, atol=1e-9)


def test_the_joint_draws_are_not_kept(many):
    assert len(pickle.dumps(many)) < many.draws("C").memory_usage().sum() / 2


def test_without_xarray_the_error_says_what_to_install(many, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install"):
        many.to_arviz("C")


def test_a_result_shows_its_answer_and_chart_escaped_and_offline(outbreak, many):
    one = undercount.estimate(outbreak.counts.head(70).assign(region=ODD_NAME), population=500_000)
    assert one.regions[0].headline in html.unescape(one._repr_html_())
    for page in (one._repr_html_(), many._repr_html_()):
        assert html.escape(ODD_NAME) in page
        assert not re.search(r"<b>|<script|https?:", page)
        (image,) = re.findall(r'base64,([^"]+)"', page)
        paths = ElementTree.fromstring(base64.b64decode(image)).findall(".//{*}path")
        assert any(path.get("d").endswith("z") and path.get("opacity") == "0.18" for path in paths)


def test_a_brief_shows_its_own_page_in_a_frame(outbreak):
    page = undercount.brief(outbreak.counts.head(70).assign(region=ODD_NAME))._repr_html_()
    (inner,) = re.findall(r'sandbox="".*srcdoc="([^"]+)"', page, re.DOTALL)
    assert "<svg" in html.unescape(inner)
    assert html.escape(ODD_NAME) in html.unescape(inner)


@pytest.mark.parametrize("log_y", [False, True])
def test_a_still_chart_places_values_and_leaves_gaps(log_y):
    heights = np.array([1, 10, np.nan, 100, 1000] if log_y else [0, 1, np.nan, 2, 3])
    svg = ElementTree.fromstring(chart_svg(Chart("", [Trace(ODD_NAME, np.arange(5), heights)], log_y=log_y)))
    (line,) = (path.get("d") for path in svg.findall(".//{*}path") if path.get("fill") == "none")
    # Each stretch is its first point, and then a step from that.
    points = np.array([re.findall(r"-?[\d.]+", each) for each in line.split("M")[1:]], dtype=float)
    points = points.reshape(len(points), -1, 2).cumsum(axis=1)
    assert points.shape == (2, 2, 2)
    np.testing.assert_allclose(np.diff(points[..., 1].ravel()), (12 - 250) / 3, atol=0.1)
    assert ODD_NAME in [each.text for each in svg.findall(".//{*}text")]
