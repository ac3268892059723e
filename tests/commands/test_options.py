"""The flag, the keyword, the check and the record of every option come from its one definition."""

import inspect
import pydoc
import re
import shlex
from importlib import import_module

import numpy as np
import pytest

import undercount
from undercount.commands import COMMANDS
from undercount.commands.shared.public import with_keywords
from undercount.options import definitions_of

FUNCTIONS = [name for name in COMMANDS if name in undercount.__all__]


def definitions(command):
    return definitions_of(import_module(f"undercount.commands.{command}.options").Options)


def arguments(command):
    """Placeholders for what a command requires. Options are checked before any is opened."""
    return {keyword: "x" for keyword, each in definitions(command).items() if each.is_required}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_pythons_help_describes_every_option(command):
    function = getattr(undercount, command)
    text = pydoc.render_doc(function)
    assert set(inspect.signature(function).parameters) == set(definitions(command))
    assert all(f"    {keyword} (" in text for keyword in definitions(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_lines_help_has_every_flag_and_no_python_type(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    text = cli(command, "--help").out
    for each in definitions(command).values():
        assert each.is_positional or (each.flag in text) != each.option.is_python_only
    assert not re.search(r"<(bool|list|str|int|float|path)|list\[", text + cli("--help").out)


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_bad_value_is_named_by_its_keyword_in_python_and_its_flag_on_the_command_line(cli, command):
    required = [
        word
        for keyword in arguments(command)
        for word in (["x"] if definitions(command)[keyword].is_positional else [f"--{keyword}", "x"])
    ]
    for keyword, each in definitions(command).items():
        if each.option.bounds:
            bad = int(each.option.bounds[1]) + 1
        elif (each.choices or each.is_date) and not each.mapping_values:
            bad = "nonsense"
        else:
            continue
        with pytest.raises(undercount.InputError, match=f"^{keyword}: "):
            getattr(undercount, command)(**arguments(command), **{keyword: bad})
        finished = cli(command, *required, each.flag, bad)
        assert finished.code == 2
        assert f"{each.flag}: " in finished.err


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Add --date-order dmy or --date-order mdy.", 'Add date_order="dmy" or date_order="mdy".'),
        ("Check the columns, --from and --until.", "Check the columns, since and until."),
        ("--from 2021-01-02 is after --until 2021-01-01.", 'since="2021-01-02" is after until="2021-01-01".'),
        ('Name it, as in --column "cases=New cases".', 'Name it, as in column={"cases": "New cases"}.'),
        ("Name it with --column date=HEADER.", 'Name it with column={"date": HEADER}.'),
        ("Add --decimal ',' for thousands.", 'Add decimal="," for thousands.'),
        ("Use --model seir-hd, or --ifr 0.01.", 'Use model="seir-hd", or ifr=0.01.'),
        ("totals (--counts cumulative).", 'totals (counts="cumulative").'),
        ("Check --set or --start --until.", "Check values or start until."),
        ("Add --no-pooling to stop that.", "Add pooling=False to stop that."),
        ("Run `undercount check --region A`.", "Run `undercount check --region A`."),
        ("a--from.csv and --until.csv: no --such flag", "a--from.csv and --until.csv: no --such flag"),
    ],
)
def test_flags_in_a_message_become_keywords(message, reworded):
    assert with_keywords(message, definitions("estimate").values()) == reworded


def test_an_error_from_deep_in_the_reader_names_the_keyword(tmp_path):
    (tmp_path / "x.csv").write_text("date,new_cases\n01/02/2021,1\n")
    with pytest.raises(undercount.InputError, match='date_order="dmy"'):
        undercount.check(tmp_path / "x.csv")


def test_an_unknown_keyword_gets_a_suggestion():
    with pytest.raises(TypeError, match="'population'"):
        undercount.estimate("x.csv", populaton=1000)


@pytest.mark.parametrize(
    ("command", "keywords"),
    [
        ("estimate", {"ifr": np.float64(0.01), "pooling": False, "column": {"cases": "new_cases"}}),
        ("estimate", {"method": "base", "model": "sir", "population": np.int64(500_000)}),
        ("forecast", {"weeks": np.int64(2), "since": "2020-08-01", "seed": 5}),
    ],
)
def test_the_recorded_command_line_repeats_the_run(cli, counts_file, command, keywords):
    result = getattr(undercount, command)(counts_file, **keywords)
    assert cli(*shlex.split(result.summary["command_line"])[1:]).out == f"{result}\n"
