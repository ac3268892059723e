"""What makes a report readable: rounding, the overview and the explained words."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from undercount.report.contents import Answer, Fact
from undercount.report.numbers import interval_parts, interval_text, people, rounded, two_places
from undercount.report.page import glossary, terms_in
from undercount.report.text import overview_sentences


@pytest.mark.parametrize(
    ("band", "style", "text"),
    [
        ((341_234, 153_456, 759_321), people, "340,000 (150,000 to 760,000)"),
        ((341_234, 338_456, 344_321), people, "341,000 (338,000 to 344,000)"),
        ((347, 212, 594), people, "350 (210 to 590)"),
        ((47.2, 0, 94), people, "47 (0 to 94)"),
        ((2.345, 1.234, 4.567), rounded, "2.3 (1.2 to 4.6)"),
        ((1.064, 0.831, 1.339), two_places, "1.06 (0.83 to 1.34)"),
        ((np.nan, np.nan, np.nan), rounded, "unknown (unknown to unknown)"),
    ],
)
def test_a_wide_interval_gets_fewer_digits(band, style, text):
    assert interval_text(np.array(band), style) == text


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.floats(1e-3, 1e9), min_size=3, max_size=3).map(sorted))
def test_rounding_keeps_the_order_and_stays_within_5_percent(values):
    lower, median, upper = values
    shown = [float(text.replace(",", "")) for text in interval_parts(np.array([median, lower, upper]))]
    assert shown[1] <= shown[0] <= shown[2]
    assert shown == pytest.approx([median, lower, upper], rel=0.05)


def answer(region, verdict, probability, total, **more):
    facts = [Fact("Trend", verdict, probability), Fact("Infections", f"{total}", total)]
    return Answer(region, more.pop("status", "ok"), "", facts=facts, **more)


def test_the_overview_groups_verdicts_and_leaves_out_fits_that_failed():
    answers = [
        answer("Aland", "declining", 0.02, 10),
        answer("Bree", "growing", 0.93, 30),
        answer("Cair", "growing", 0.99, 20),
        answer("Dale", "growing", 1.0, 9000, converged=False),
        answer("Erech", "growing", 1.0, 9000, status="failed"),
    ]
    assert overview_sentences(answers) == [
        "Trend: growing in Cair and Bree; declining in Aland.",
        "Infections: highest in Bree, 30; lowest in Aland, 10.",
        "The analysis failed in Erech.",
        "The fit did not converge in Dale.",
    ]


def test_terms_are_found_as_whole_words():
    found = terms_in(["Latest Rt", "R0 is 2.5 (90% interval 2 to 3).", "Start of the transaction"])
    assert [term.name for term in found] == ["90% interval", "R0", "Rt"]
    assert all(term.meaning.endswith(".") for term in glossary())
