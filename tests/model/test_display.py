"""A model as a notebook shows it."""

from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from undercount import Model
from undercount.model.display import expression_markup
from undercount.model.files import built_in
from undercount.model.model import as_declared

SYMBOLS = {"\N{MINUS SIGN}": "-", "\N{DOT OPERATOR}": "*", "\N{GREEK SMALL LETTER BETA}": "beta"}


def as_read(element):
    """The arithmetic that a reader sees. A row is invisible, so it groups nothing."""
    parts = [as_read(child) for child in element]
    forms = {"mfrac": "(({}) / ({}))", "msup": "({} ** ({}))", "msub": "{}_{}"}
    if element.tag in forms:
        return forms[element.tag].format(*parts)
    return " ".join(parts) or SYMBOLS.get(element.text, element.text)


@pytest.mark.parametrize("name", built_in("models"))
def test_every_model_has_a_box_for_each_compartment_and_an_arrow_for_each_flow(name):
    model = Model.load(name)
    page, declared = ElementTree.fromstring(model._repr_html_()), as_declared(model)
    assert [each.text for each in page.iter("text")] == list(declared.compartments)
    assert len(page.findall("svg/path")) == len(declared.flows)
    assert len({(box.get("x"), box.get("y")) for box in page.iter("rect")}) == len(declared.compartments)


def test_the_equations_of_sir_are_the_textbook_ones():
    page = ElementTree.fromstring(Model.load("sir").extend(description="<script>")._repr_html_())
    sides = [as_read(line).split("=")[1] for line in page.findall("div/math")]
    values = {"S": 900, "I": 50, "N": 1000, "beta": 0.5, "\N{GREEK SMALL LETTER GAMMA}": 0.2}
    assert [eval(side.strip(), values) for side in sides] == pytest.approx([-22.5, 12.5, 10])
    assert page.find(".//script") is None


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "beta", "c_1", "2.5"]),
    lambda inner: st.one_of(
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({}) / (1 + ({}) ** 2)".format, inner, inner),
        st.builds("-({})".format, inner),
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=150)
@given(EXPRESSIONS)
def test_typesetting_keeps_an_expressions_value(text):
    values = {"a": 1.3, "beta": 0.7, "c_1": 2.1}
    shown = as_read(ElementTree.fromstring(f"<math>{expression_markup(text)}</math>"))
    assert eval(shown, values) == pytest.approx(eval(text, values))
