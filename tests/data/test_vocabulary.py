"""A new kind of series needs only an entry in vocabulary.toml."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import undercount
from tests.support import daily_table

ENTRIES = """
vaccinations = ["vaccinations", "impfungen"]
"""
PRINT_TOTALS = """
import json, sys
from tests.support import only_region
regions = [only_region(path, **keywords) for path, keywords in json.loads(sys.argv[1])]
print(json.dumps([{name: counts.total(name) for name in counts.series} for counts in regions]))
"""


def test_a_series_added_to_the_vocabulary_is_read_in_every_layout(tmp_path):
    package = shutil.copytree(Path(undercount.__file__).parent, tmp_path / "undercount")
    vocabulary = package / "data" / "text" / "vocabulary.toml"
    text = vocabulary.read_text(encoding="utf-8")
    vocabulary.write_text(text.replace("\n[series]\n", "\n[series]" + ENTRIES), encoding="utf-8")

    plain = daily_table(new_admissions=[9, 7, 8], new_icu_admissions=[2, 1, 3], new_vaccinations=[5, 4, 6])
    all_three = {"admissions": 24, "icu_admissions": 6, "vaccinations": 15}
    across = plain.set_index(plain["date"].astype(str))[["new_vaccinations"]].T
    files = {
        "plain.csv": (plain, {}, all_three),
        "labelled.csv": (plain.melt("date"), {}, all_three),
        "german.csv": (daily_table(ImpfungenKumuliert=[5, 9, 15]), {}, {"vaccinations": 15}),
        "vaccinations.csv": (across, {"counts": "new"}, {"vaccinations": 15}),
        "other.csv": (
            daily_table(new_jabs=[5, 4, 6]),
            {"column": {"vaccinations": "new_jabs"}},
            {"vaccinations": 15},
        ),
    }
    for name, (table, _, _) in files.items():
        table.to_csv(tmp_path / name, index=False)

    calls = [(name, keywords) for name, (_, keywords, _) in files.items()]
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
    printed = subprocess.check_output(
        [sys.executable, "-c", PRINT_TOTALS, json.dumps(calls)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
    )
    assert json.loads(printed) == [totals for _, _, totals in files.values()]
