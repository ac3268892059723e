"""Every command's page in a real browser."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import undercount
from undercount.report.page import terms_in

SCRIPT = "<img src=x onerror=console.error(1)>"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result on a phone's screen. Any error or request fails the test."""
    page, troubles = browser.new_page(viewport={"width": 380, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:", "blob:")) or troubles.append(request.url),
    )

    def open_result(result):
        result.save(tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_result
    page.close()
    assert not troubles


RESULTS = {
    "estimate": lambda t, _: undercount.estimate(
        t, population=5e5, serology=pd.DataFrame({"start": ["2020-10-01"], "n": 900, "prevalence": 0.08})
    ),
    "mdl": lambda t, _: undercount.estimate(t[:50], population=5e5, method=["mdl", "base"]),
    "check": lambda t, _: undercount.check(t),
    "forecast": lambda t, _: undercount.forecast(t),
    "backtest": lambda t, _: undercount.backtest(t, first="2020-11-07"),
    "monitor": lambda t, folder: undercount.monitor(t, state=folder / "state", replay_from="2020-11-15"),
    "scenario": lambda *_: undercount.scenario("examples/isolation.toml"),
    "fit": lambda t, _: undercount.fit("sir", t[:40], population=5e5),
    "simulate": lambda *_: undercount.simulate("seir", engine="binomial", runs=5),
    "quarantine": lambda t, _: undercount.quarantine(
        t[:70], population=5e5, reopening="2020-09-01", starts=1, refits=3
    ),
    "assimilate": lambda t, _: undercount.assimilate("sir", t[:60], population=5e5, vary="beta", starts=1),
    "design": lambda *_: undercount.design("sir", days=20, candidates="cases,R"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_chart_is_drawn_and_fits_a_phone(opened, outbreak, tmp_path, name):
    result = RESULTS[name](outbreak.counts, tmp_path)
    page = opened(result)
    charts = page.locator(".chart")
    assert charts.count() > 0
    for chart in charts.all():
        expect(chart.locator(".trace").first).to_be_attached(timeout=30_000)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    expect(page.locator("pre")).to_contain_text("undercount ")
    explained = set(page.locator(".gloss b").all_inner_texts())
    shown = page.locator(".headline, dt, dd, figure h3, figcaption, section li").all_inner_texts()
    assert {f"{term.name}:" for term in terms_in(shown)} <= explained
    assert result.plot().data


def test_the_slider_changes_the_forecast_shown(opened, outbreak, tmp_path):
    page = opened(RESULTS["monitor"](outbreak.counts, tmp_path))
    shown = "[...document.querySelectorAll('.chart')].at(-1).data.findLast(trace => trace.visible).x0"
    rail = page.locator(".slider-rail-touch-rect")
    rail.wait_for()
    last = page.evaluate(shown)
    rail.click(position={"x": 5, "y": 5})
    page.wait_for_function(f"{shown} < '{last}'")


def test_the_overview_searches_sorts_and_leads_to_each_region(opened, outbreak):
    names = [f"Région {number}" for number in range(320)] + [SCRIPT]
    page = opened(
        undercount.check(
            pd.concat(outbreak.counts[:10].assign(region=name, new_cases=n) for n, name in enumerate(names))
        )
    )
    expect(page.locator("#in-short")).to_contain_text(f"highest in {SCRIPT}")
    rows = page.locator("#overview tbody tr")
    expect(rows).to_have_count(300)
    for _ in range(2):
        page.get_by_role("button", name="Cases").click()
    expect(rows.first).to_contain_text(SCRIPT)
    page.fill("#search", "region 317")
    expect(rows).to_have_count(1)
    rows.get_by_role("link").click()
    expect(page.locator("#detail h2")).to_have_text("Région 317")
    expect(page.locator("#detail .trace").first).to_be_attached()
