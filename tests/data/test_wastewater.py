"""Samples of wastewater keep their units, limits, regions and disease."""

import numpy as np
import pandas as pd
import pytest

import undercount
from tests.support import daily_table, only_region, regions_of
from undercount import InputError
from undercount.data.options import read_options
from undercount.data.reader import read

CASES = daily_table(new_cases=[5, 6, 8, 7])
TWO_REGIONS = pd.concat([CASES.assign(region="North"), CASES.assign(region="South")])
SEWAGE = pd.concat(
    [daily_table(load=[1, 2], region="north", site="A"), daily_table(load=[3, 4], region="South", site="A")]
)


def dataset(data, **keywords):
    return read(data, read_options({"takes_samples": True, **keywords}))


def samples_of(data, **keywords):
    return only_region(data, takes_samples=True, **keywords).wastewater


def values_by_region(data, **keywords):
    regions = regions_of(data, takes_samples=True, **keywords)
    return {name: sorted(each.wastewater.values) for name, each in regions.items() if each.wastewater}


def test_a_concentration_and_its_limit_become_loads_with_the_median_for_a_missing_flow():
    table = daily_table(concentration=[100, 200, 5, 300], flow=[10, None, 20, 60], population=10, lod=50)
    samples = samples_of(table)
    assert samples.values.tolist() == [100, 400, 100, 1800]
    assert samples.is_censored.tolist() == [False, False, True, False]


def test_a_limit_takes_the_unit_of_the_stated_load():
    table = daily_table(concentration=[100, 0], flow=[1, 2], population=10, load=[1e4, 0], lod=50)
    assert samples_of(table).values == pytest.approx([1e4, 1e4])


@pytest.mark.parametrize(
    ("cell", "columns", "limit"),
    [
        ("<500", {"lod": 100}, 500),
        ("ND", {"lod": 100, "loq": 300}, 100),
        ("0", {"loq": 300}, 300),
        ("0", {}, 700),
        ("300", {"lod": 100, "loq": 300}, 300),
        ("20", {"flag": ["Q", "N", "D"]}, 700),
        ("150", {"lod": 100, "below_lod": [False, True, False]}, 100),
    ],
)
def test_each_way_of_writing_a_censored_sample(cell, columns, limit):
    samples = samples_of(daily_table(concentration=["900", cell, "700"], **columns))
    assert samples.values.tolist() == [900, limit, 700]
    assert samples.is_censored.tolist() == [False, True, False]


def test_sites_methods_and_units_are_kept_apart_and_duplicates_count_once():
    table = daily_table(
        site=list("AAAB"),
        method=list("xyyy"),
        unit=["gc/l", "gc/l", "gc/g", "gc/l"],
        concentration=[1, 2, 3, 4],
    )
    samples = samples_of(pd.concat([table, table]))
    assert len(samples) == len(samples.sources) == 4


def test_a_negative_value_is_refused_by_its_line(tmp_path):
    path = tmp_path / "sewage.csv"
    path.write_text("date,load\n2021-03-01,4\n2021-03-02,-4\n")
    with pytest.raises(InputError, match=r"line 3.*negative"):
        samples_of(path)


def test_one_file_gives_counts_and_samples():
    counts = only_region(CASES.assign(load=[1.5, None, 2.5, None]), takes_samples=True)
    assert counts.total("cases") == 26
    assert counts.wastewater.values.tolist() == [1.5, 2.5]


def test_regions_totals_and_groups_get_their_own_sites():
    found = values_by_region(TWO_REGIONS, wastewater=SEWAGE, total="All")
    assert found == {"All": [1, 2, 3, 4], "North": [1, 2], "South": [3, 4]}
    groups = pd.DataFrame({"region": "Both", "unit": ["North", "South"]})
    assert len(samples_of(TWO_REGIONS, wastewater=SEWAGE, group=groups).sources) == 2
    assert values_by_region(SEWAGE, region="South") == {"South": [3, 4]}
    assert len(samples_of(CASES, wastewater=SEWAGE)) == 4


def test_several_regions_never_share_unnamed_sewage():
    with pytest.raises(InputError, match="which of the 2 regions"):
        dataset(TWO_REGIONS, wastewater=daily_table(load=[1, 2]))


def test_rows_without_a_region_are_left_out_with_a_warning():
    found = dataset(TWO_REGIONS, wastewater=daily_table(region=["North", ""], load=[1, 2]))
    assert found.regions[0].wastewater.values.tolist() == [1]
    assert "name no region" in " ".join(found.warnings)


def test_windows_of_dates_apply():
    found = dataset(daily_table(load=[1, 2, 3, 4]), since="2021-03-02", until="2021-03-03")
    (record,) = found.records.values()
    assert record.counts().wastewater.values.tolist() == [2, 3]
    assert record.counts(found.regions[0].first_day).wastewater.values.tolist() == [2]


def test_sewage_is_never_joined_to_the_counts_of_another_disease():
    with pytest.raises(InputError, match="samples of influenza"):
        dataset(daily_table(covid_cases=[5, 6, 8]), wastewater=daily_table(flu_load=[1, 2]))


def test_other_commands_refuse_samples():
    with pytest.raises(InputError, match="this command cannot use"):
        only_region(daily_table(load=[1, 2, 3]))


def test_german_sites_with_subtypes_and_a_change_of_laboratory():
    site = pd.DataFrame(
        {
            "standort": "Aachen",
            "bundesland": "NW",
            "datum": ["2024-01-03", "2024-01-10", "2024-01-17"],
            "einwohner": 206_424,
            "laborwechsel": ["nein", "ja", "nein"],
            "unter_bg": ["nein", "nein", "ja"],
        }
    )
    sizes = {"Influenza A": 1, "Influenza B": 2, "Influenza A+B": 3, "SARS-CoV-2": 50}
    table = pd.concat(
        site.assign(typ=typ, viruslast=np.array([20, 10, 1]) * size) for typ, size in sizes.items()
    )
    samples = samples_of(daily_table(new_flu_cases=[5, 6, 8]), wastewater=table)
    assert samples.values.tolist() == [60, 30, 30]
    assert samples.source.tolist() == [0, 1, 1]
    assert samples.is_censored.tolist() == [False, False, True]


def test_check_lists_the_samples():
    table = undercount.check(daily_table(load=["<3", "8"])).to_frame("wastewater")
    assert list(table.columns) == ["region", "site", "method", "unit", "date", "value", "censored"]
    assert table.censored.tolist() == [True, False]


def test_published_non_detects_are_censored_at_their_limit(real_data):
    path = real_data / "published" / "cdc_nwss_influenza_a.csv"
    found = dataset(path)
    samples = found.regions[0].wastewater
    in_sludge = np.array([source.unit == "copies/g dry sludge" for source in samples.sources])[samples.source]
    assert found.disease == "influenza"
    assert set(samples.values[in_sludge & samples.is_censored]) == {1100}


def test_published_sums_of_subtypes_are_read_as_measured(real_data):
    path = real_data / "published" / "RKI_amelag_aggregierte_kurve.tsv"
    expected = pd.read_csv(path, sep="\t").query("typ == 'RSV A+B'").viruslast.dropna()
    assert samples_of(path, disease="rsv").values == pytest.approx(expected.to_numpy())
