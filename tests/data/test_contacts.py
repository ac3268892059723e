"""Contact matrices, and the labels of age bands."""

import numpy as np
import pytest

from undercount import InputError
from undercount.data.options import ReadOptions
from undercount.data.side_tables.contacts import read_contacts
from undercount.data.side_tables.side_table import SideTable
from undercount.data.text.cells import first_age

LONG = "age_from,contact_age_from,contacts\n0,0,4\n0,20,3\n20,0,1\n20,20,5.5\n"


@pytest.fixture
def read(tmp_path):
    def matrices(text, region="Town"):
        (tmp_path / "contacts.csv").write_text(text)
        found = read_contacts(SideTable(tmp_path / "contacts.csv", ReadOptions()), [region])
        assert found.age_from == (0, 20)
        return {setting: matrix.tolist() for setting, matrix in found.by_setting.items()}

    return matrices


def square(key, **matrices):
    rows = [
        f"{name},{age},{row[0]},{row[1]}"
        for name, m in matrices.items()
        for age, row in zip((0, 20), m, strict=True)
    ]
    return "\n".join([f"{key},age_from,0,20", *rows])


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "contacts,contact_age_from,age_from\n5.5,20+,20+\n1,0-19,20+\n3,20+,0-19\n4,0-19,0-19\n",
        "age_from,0,20\n0,4,3\n20,1,5.5\n",
        "age,20+,0-19\n20+,5.5,1\n0-19,3,4\n",
        ",0-19,20+\n0-19,4,3\n20+,1,5.5\n",
        "20+,0-19,age,source,\n3,4,0-19,survey,\n5.5,1,20+,survey,\n",
        ",0,20\n0,4,3\n20,1,5.5\n",
        "age_from;0;20\n0;4;3\n20;1;5,5\n",
    ],
)
def test_long_and_square_forms_give_one_matrix(read, text):
    assert read(text) == {"all": [[4, 3], [1, 5.5]]}


def test_all_settings_are_not_added_to_their_parts(read):
    one = np.ones((2, 2))
    assert read(square("setting", all=3 * one, home=one, work=2 * one)).keys() == {"home", "work"}
    assert read(square("setting", Total=3 * one, home=one)) == {
        "home": one.tolist(),
        "unlisted": (2 * one).tolist(),
    }
    with pytest.raises(InputError, match="more contacts than 'all'"):
        read(square("setting", all=one, home=2 * one))


def test_a_region_is_chosen_only_among_several(read):
    one = np.ones((2, 2))
    assert read(square("region", Country=one)) == {"all": one.tolist()}
    assert read(square("region", Country=one, Town=2 * one)) == {"all": (2 * one).tolist()}
    with pytest.raises(InputError, match="no contacts for 'Village'"):
        read(square("region", Country=one, Town=one), "Village")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age_from,0,20,65\n0,4,3,1\n20,1,5,1\n", "2 rows and 3 columns"),
        (LONG.replace("20,0,1\n", ""), "no contacts of age 20 with age 0"),
        (LONG + "0,0,7\n", "line 6: repeats a pair"),
        (LONG.replace("5.5", "-1"), "line 5: .* negative"),
        (LONG.replace("5.5", ""), "line 5: lacks"),
        (LONG.replace("20,0,1", "09-May,0,1"), "line 4: '09-May' is not an age band"),
        ("a,b\n1,2\n", "not a table of contacts"),
        ("4,3\n1,5\n", "header"),
    ],
)
def test_a_faulty_matrix_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_labels_of_age_bands():
    labels = ["5", "5.0", "5-9", "05_09", "5 to 9 years", "[5,10)", "aged 5 and over", "5+", "A05-A14"]
    assert {first_age(label) for label in labels} == {5}
    assert first_age("under 5") == first_age("<5") == 0
    assert {first_age(label) for label in ["unknown", "", "09-May", "2020-05-09", "6-23 months"]} == {None}
