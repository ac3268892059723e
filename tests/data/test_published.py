"""Real downloads, against totals worked out here with pandas alone."""

import pandas as pd
import pytest

import undercount
from tests.support import only_region, regions_of


def last(frame, region, date, column, **parsing):
    frame = frame.assign(day=pd.to_datetime(frame[date], format="mixed", **parsing)).sort_values("day")
    return frame.groupby(region)[column].last()


def summed(frame, region, column):
    return frame.groupby(region)[column].sum()


def latest_column(frame):
    return frame.iloc[:, -1].set_axis(frame["Province/State"].fillna(frame["Country/Region"]))


CASES = {
    "RKI_COVID19.csv": lambda f: summed(f, "Landkreis", "AnzahlFall"),
    "WHO-COVID-19-global-data.csv": lambda f: last(f, " Country", "Date_reported", " Cumulative_cases"),
    "brazil_arquivo_geral.csv": lambda f: last(f, "estado", "data", "casosAcumulados"),
    "cdc_cases_and_deaths_by_state.csv": lambda f: last(f, "state", "submission_date", "total_cases"),
    "dpc-covid19-ita-andamento-nazionale.csv": lambda f: last(f, "stato", "data", "totale_casi"),
    "ebola_country_timeseries.csv": lambda f: f.filter(like="Cases_").bfill().iloc[0],
    "ebola_sierraleone_2014_linelist.csv": lambda f: f["District"].value_counts(),
    "ecdc_daily.csv": lambda f: summed(f, "countriesAndTerritories", "cases"),
    "jhu_time_series_covid19_confirmed_global.csv": latest_column,
    "jhu_time_series_covid19_deaths_global.csv": latest_column,
    "nyt_us-counties.csv": lambda f: last(f, ["county", "state"], "date", "cases"),
    "nyt_us-states.csv": lambda f: last(f, "state", "date", "cases"),
    "nyt_us-states_excel_resaved.csv": lambda f: last(f, "state", "date", "cases"),
    "nyt_us.csv": lambda f: f["cases"][-1:],
    "owid-covid-data.csv": lambda f: last(f, "location", "date", "total_cases"),
    "uk_coronavirus-cases_latest.csv": lambda f: last(
        f, "Area name", "Specimen date", "Cumulative lab-confirmed cases", dayfirst=True
    ),
    "influenza_england_1978_school.csv": lambda f: [f["in_bed"].sum()],
    "measles_hagelloch_1861.csv": lambda f: [len(f)],
    "sars_canada_2003.csv": lambda f: [f.filter(like="cases_").sum().sum()],
}
COLUMNS = {
    "influenza_england_1978_school.csv": {"cases": "in_bed"},
    "measles_hagelloch_1861.csv": {"date": "date_of_rash"},
    "sars_canada_2003.csv": {"cases": ["cases_travel", "cases_household", "cases_healthcare", "cases_other"]},
}


@pytest.mark.parametrize("name", CASES)
def test_totals(real_data, name):
    path = real_data / "published" / name
    expected = CASES[name](pd.read_csv(path, sep=";" if "brazil" in name else ","))
    found = regions_of(path, column=COLUMNS.get(name)).values()
    assert sorted(
        counts.total("deaths" if "deaths_global" in name else "cases") for counts in found
    ) == sorted(expected)


def test_every_county_is_read(real_data):
    files = sorted((real_data / "us_counties").glob("*.csv"))
    found = regions_of(files).values()
    for series, path in zip(("cases", "deaths"), files, strict=True):
        assert sorted(counts.total(series) for counts in found) == sorted(
            pd.read_csv(path).iloc[:, -1].clip(0)
        )


def test_grouping_counties_rebuilds_the_metro_areas(real_data):
    files, metros = sorted((real_data / "us_counties").glob("*.csv")), real_data / "us_metros"
    grouped, given = (
        result.to_frame().sort_values(["region", "series", "end"], ignore_index=True)
        for result in (
            undercount.check(files, group=metros / "counties.csv"),
            undercount.check(metros / "counts.csv"),
        )
    )
    assert grouped.equals(given)


def test_a_county_is_found_by_its_code(real_data):
    counts = only_region(sorted((real_data / "us_counties").glob("*.csv")), region="01001")
    assert counts.region.startswith("Autauga")
    assert counts.population.total == 55869
