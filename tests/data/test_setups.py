"""Saved set-ups, and places that files label differently."""

import shutil
import tomllib

import pandas as pd
import pytest

import undercount
from tests.support import daily_table, only_region, regions_of
from undercount import InputError
from undercount.days import iso


def of_places(series, *places):
    """The count of each place is its position, from 1."""
    tables = [daily_table(region=[place] * 3, **{series: number}) for number, place in enumerate(places, 1)]
    return pd.concat(tables)


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (["36", "06"], ["New York", "California"], ["New York", "California"]),
        (["ny", "US"], ["36", "United States"], ["New York", "United States"]),
        (["CA", "GA", "DE"], ["California", "Georgia", "US-DE"], ["California", "Georgia", "Delaware"]),
        (["CA", "GA", "FR"], ["Canada", "Gabon", "FRA"], ["Canada", "Gabon", "France"]),
        (["NYC", "NY", "FL"], ["NYC", "New York", "Florida"], ["NYC", "New York", "Florida"]),
        (["CA"], ["California"], ["California"]),
        (
            ["BY", "DE-NW", "HH"],
            ["Bayern", "Nordrhein-Westfalen", "HH"],
            ["Bayern", "Nordrhein-Westfalen", "HH"],
        ),
    ],
)
def test_files_join_by_standard_codes(first, second, names):
    regions = regions_of([of_places("new_cases", *first), of_places("new_deaths", *second)])
    found = {name: (counts.total("cases"), counts.total("deaths")) for name, counts in regions.items()}
    assert found == {name: (3 * number, 3 * number) for number, name in enumerate(names, 1)}


def test_a_code_of_one_list_does_not_join_a_name_of_another():
    regions = regions_of(
        [of_places("new_cases", "GA", "NY", "TX"), of_places("new_deaths", "Gabon", "France")]
    )
    assert all(len(counts.series) == 1 for counts in regions.values())


def test_a_place_that_one_file_alone_has_is_listed():
    result = undercount.check(
        [of_places("new_cases", "NY", "Atlantis", "OH"), of_places("new_deaths", "36", "39")]
    )
    assert "No other file has Atlantis." in " ".join(result.summary["notes"])


def test_a_name_finds_its_code_in_options_and_side_tables():
    people = pd.DataFrame({"region": ["Ohio", "New York"], "population": [11e6, 19e6]})
    counts = only_region(of_places("new_cases", "36", "39"), region="Ohio", population=people)
    assert (counts.region, counts.population.total) == ("39", 11e6)


@pytest.fixture
def saved(tmp_path):
    """A set-up of two files, in a folder that has been moved since it was saved."""
    folder = tmp_path / "before"
    (folder / "downloads").mkdir(parents=True)
    dates = [f"{day}/03/2021" for day in (11, 12, 13, 14)]
    cases = pd.DataFrame({"date": dates, "state": "NY", "Positives": [9, 4, 7, 2], "Screened": 50})
    cases.to_csv(folder / "downloads" / "a.csv", index=False)
    daily_table(region=["36"] * 3, new_deaths=1).to_csv(folder / "b.csv", index=False)
    (folder / "people.csv").write_text("region,population\nNew York,5000\n")
    undercount.check(
        [folder / "downloads" / "a.csv", folder / "b.csv"],
        column={"cases": "Positives"},
        population=folder / "people.csv",
        save=folder / "setup.toml",
    )
    return folder.rename(tmp_path / "after") / "setup.toml"


def test_a_setup_gives_each_file_its_own_options(saved):
    first, second = tomllib.loads(saved.read_text())["source"]
    assert (first["file"], first["column"], first["date_order"]) == (
        "downloads/a.csv",
        {"cases": "Positives"},
        "dmy",
    )
    assert second.keys() == {"file", "headers"}


def test_next_weeks_download_is_read_the_same_way_though_it_is_ambiguous(saved):
    download = saved.parent / "downloads" / "a.csv"
    download.write_text(
        "date,state,Positives,Screened\n04/04/2021,NY,5,50\n05/04/2021,NY,6,50\n06/04/2021,NY,7,50\n"
    )
    counts = only_region(saved)
    assert (counts.region, counts.total("cases"), iso(counts.last_day)) == ("New York", 18, "2021-04-06")


def test_a_setups_shared_options_apply_unless_the_call_has_its_own(saved):
    assert undercount.check(saved).summary["options"]["population"].endswith("people.csv")
    assert undercount.check(saved, population=700).summary["options"]["population"] == 700


def test_a_changed_layout_is_refused_by_name(saved):
    download = saved.parent / "downloads" / "a.csv"
    download.write_text(download.read_text().replace("Screened", "Retested"))
    with pytest.raises(InputError, match=r"a\.csv: .* lacks 'Screened' and has new 'Retested'"):
        undercount.check(saved)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("date_order", "date_ordr", r"source 1: 'date_ordr'.*date_order"),
        ('"dmy"', '"ddmm"', r"source 1: .*ddmm"),
        ("[[source]]", "[[sources]]", "no set-up"),
        ('file = "b.csv"', "", "needs a line such as file"),
        ('"cases" = "Positives"', '"cases" = "Postives"', "no column 'Postives'.*Positives"),
        ('"cases" =', '"casse" =', "'casse' is not something a column can hold"),
        ("b.csv", "c.csv", r"c\.csv"),
    ],
)
def test_a_slip_in_a_setup_is_named(saved, old, new, said):
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        undercount.check(saved)


def test_saving_overwrites_only_the_setup_that_was_read_and_keeps_its_content(saved):
    saved.write_text(saved.read_text() + '"Gotham" = "New York"\n')
    before = tomllib.loads(saved.read_text())
    with pytest.raises(InputError, match="exists"):
        undercount.check(saved.parent / "b.csv", save=saved)
    undercount.check(saved, save=saved)
    assert tomllib.loads(saved.read_text()) == before


def test_a_known_publishers_file_needs_no_option(real_data):
    counts = only_region(real_data.parent / "inputs" / "sivep_line_list_with_numeric_codes.csv")
    assert (counts.total("cases"), counts.dated_by["cases"]) == (730, "onset")


def test_three_downloads_of_the_cdc_make_one_brief(real_data, tmp_path):
    names = ("nhsn_weekly", "nssp_visits", "nwss_influenza_a")
    files = [shutil.copy(real_data / "published" / f"cdc_{name}.csv", tmp_path) for name in names]
    undercount.check(files, save=tmp_path / "undercount.toml")
    table = undercount.brief(tmp_path / "undercount.toml", disease="influenza").to_frame()
    assert {"United States", "Ohio", "Vermont", "Delaware", "New York"} <= set(table["region"])
    assert not {"USA", "OH", "ny"} & set(table["region"])
    assert set(table["status"]) <= {"ok", "no signal"}


@pytest.mark.parametrize(
    "labels",
    [
        ["1", "2"],
        [f"{number:02}" for number in range(1, 21)],
        ["A", "B", "C"],
        ["AA", "BB", "CC"],
        ["Washington", "Clackamas", "Multnomah"],
    ],
)
def test_labels_that_match_codes_by_chance_are_not_joined_or_named(labels, tmp_path):
    states = ["Alabama", "Alaska", "Arizona", "Arkansas", "California", "WA"]
    of_places("new_cases", *labels).to_csv(tmp_path / "own.csv", index=False)
    assert list(regions_of([tmp_path / "own.csv", of_places("new_deaths", *states)])) == labels + states
    undercount.check(tmp_path / "own.csv", save=tmp_path / "own.toml")
    assert tomllib.loads((tmp_path / "own.toml").read_text())["places"] == {}
