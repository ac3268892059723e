"""Turns a user's files into `Counts`, the one form in which every method receives data.

Start at `reader.read`, which takes the input through these stages. Each uses only those before it.

1. `files/` opens CSV, a spreadsheet, Parquet, a zip file or a DataFrame as a `Table` of named columns.
   `setups.py` gives it the options of a saved set-up or a known publisher. `diseases.py` keeps the rows and
   columns of one disease.
2. `columns/` finds which columns hold dates, places and series, and parses their cells. `periods.py` there
   finds the week or month that a date stands for, and `measures.py` tells counts from rates and shares.
3. `layouts/` recognises how the table is laid out, and takes from it a `RawSeries` for each series, unit
   and stratum: dated values, still as they were written.
4. `place_codes.py` joins the files' places, and `regions.py` chooses the regions to analyse, and the units
   that are summed to give each.
5. `cleaning/` tells new counts from running totals, makes a `Series` of counts over spans of days,
   repairs the artefacts of reporting, and refuses what cannot be right. The result is in `counts.py`.

`wastewater/` takes samples of sewage out of the tables after stage 1, and gives each region its `Samples`.
`text/` says what one header or cell means, for every stage. `side_tables/` reads the files that accompany
counts, such as populations and surveys. `options.py` has the user's choices, and `limits.py` the size limits.

Words used throughout:

- A *unit* is the smallest place that a file tells apart, such as a county. A *region* is what is analysed:
  one unit, or the sum of several. A *stratum* is an age or sex group within a unit.
- A *day* is a number of days since 1970-01-01. A *span* is the run of days that one count covers.
- The *form* of a series is "new" (events in each span), "cumulative" (a running total), "level" (a size on
  one day) or "share" (a proportion or a rate). The last two are never summed over time.
- A *version* is a date's count as it was published on some day. `cleaning/history.py` keeps them all.

Where a change goes:

- A word for a header, or a new kind of series: `text/vocabulary.toml`.
- A publisher whose files need options: a set-up in `publishers/`.
- A file format: a module in `files/`, called from `files/sources.py`.
- A way of writing dates: `text/date_text.py`, or `columns/dates.py` if it takes the whole column to tell.
- A layout: a module in `layouts/`, called from `layouts/recognise.py`.
- A rule for which days a value covers: `cleaning/spans.py` and the modules that it calls.
- A repair: a function in `cleaning/repairs.py`, called from `repair_series`.

A stage tells the user how it read a file in `Table.notes`, what it assumed in `Table.warnings`, and what it
changed in a `Repair`. It leaves rows out through `Table.set_aside`, so that each is accounted for. Where it
cannot tell, it raises `InputError` with the option that settles the matter.
"""
