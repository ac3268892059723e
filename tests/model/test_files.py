"""Models, diseases and scenarios read the same however an editor saved them."""

import pytest

from undercount import InputError, Model
from undercount.model.disease import load_disease
from undercount.model.files import built_in
from undercount.model.model import declaration
from undercount.model.scenarios import load_scenarios

FILES = {
    "model": (lambda path: declaration(Model.load(path)), built_in("models")["sir"].read_text()),
    "disease": (load_disease, built_in("diseases")["measles"].read_text()),
    "scenarios": (load_scenarios, 'model = "sir"\n\n[[scenarios]]\nname = "No change"\n'),
}
SAVED = {
    "with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("way", SAVED)
def test_the_way_of_saving_changes_nothing(tmp_path, kind, way):
    (load, text), path = FILES[kind], tmp_path / "x.toml"
    path.write_bytes(text.encode())
    expected = load(path)
    path.write_bytes(SAVED[way](text))
    assert load(path) == expected


@pytest.mark.parametrize("kind", FILES)
def test_a_legacy_code_page_is_refused_by_line(tmp_path, kind):
    load, text = FILES[kind]
    (tmp_path / "x.toml").write_bytes("\n# Zürich\n".encode("cp1252") + text.encode())
    with pytest.raises(InputError, match="line 2: is not UTF-8"):
        load(tmp_path / "x.toml")
