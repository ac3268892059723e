"""The Model: declared once, in TOML or in Python, and used by every method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from undercount.errors import InputError, suggest
from undercount.model.checks import check_model
from undercount.model.expressions import names_in
from undercount.model.extension import extended
from undercount.model.files import FORMAT, explained, locate, read_toml, without_format
from undercount.model.networks import written_out
from undercount.model.schema import Declaration

_MAX_EXTENDS = 10


class Model:
    """A compartmental model. The keywords are the tables of a model file (docs/models.md).

    >>> Model(
    ...     compartments=["I", "R"],
    ...     parameters={"gamma": 0.2},
    ...     flows=[{"from": "I", "to": "R", "rate": "gamma * I"}],
    ...     initial={"I": 100},
    ... )
    <Model 'model': I, R>
    """

    def __init__(self, **tables: Any) -> None:
        place = f"model {tables.get('name', 'model')!r}"
        self._declaration = _declare(without_format(tables, place), place)

    @classmethod
    def load(cls, source: "str | Path | Model") -> "Model":
        """A built-in model by name, or the model in a TOML file."""
        if isinstance(source, Model):
            return source
        path = locate(source, "models", "model")
        model = cls.__new__(cls)
        model._declaration = _declare(_read_with_parents(path, depth=0), place=str(source))
        return model

    @property
    def name(self) -> str:
        return self._declaration.name

    def extend(self, **tables: Any) -> "Model":
        """A copy with entries added or replaced, as `extends` does in a file."""
        return Model(**extended(self._declaration.model_dump(by_alias=True), tables))

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """A copy in which parameters are fixed at these values, and compartments start at them."""
        declared = self._declaration
        parameters, initial = {}, {}
        for name, value in values.items():
            if name in declared.compartments:
                initial[name] = float(value)
            elif name in declared.parameters:
                held = {"value": float(value), "fit": False, "reported_days": None}
                parameters[name] = declared.parameters[name].model_dump() | held
            elif name in declared.varying or name in declared.definitions:
                parameters[name] = {"value": float(value)}
            else:
                known = [*declared.parameters, *declared.varying, *declared.compartments]
                raise InputError(f"model {self.name!r} has no {name!r} to set. {suggest(name, known, 40)}")
        return self.extend(parameters=parameters, initial=initial) if values else self

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self._declaration.compartments)}>"


def declaration(model: Model) -> Declaration:
    """What a model declares. A function, so that the schema stays out of the public interface."""
    return model._declaration


def as_file(model: Model, values: Mapping[str, float], population: float) -> str:
    """The text of a model file that stands alone, with these values for its parameters."""
    tables = declaration(model).model_dump(by_alias=True, exclude_defaults=True)
    for name, value in values.items():
        tables["parameters"][name]["value"] = float(value)
    return tomli_w.dumps({"format": FORMAT} | tables | {"population": float(population)})


def counts_flows(model: Declaration, output: str) -> bool:
    """Whether an output is summed over each day, as against read at the day's start."""
    return any(flow.name in names_in(model.outputs[output]) for flow in model.flows)


def _declare(tables: Mapping[str, Any], place: str) -> Declaration:
    with explained(place, Declaration, tables):
        declared = written_out(Declaration.model_validate(tables))
    try:
        check_model(declared)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return declared


def _read_with_parents(path: Path, depth: int) -> dict[str, Any]:
    tables = {"name": path.stem} | read_toml(path)
    parent = tables.pop("extends", None)
    if parent is None:
        return tables
    if not isinstance(parent, str) or depth >= _MAX_EXTENDS:
        raise InputError(f"{path}: `extends` must name one other model, which must not lead back here.")
    beside = path.parent / parent
    parent_path = beside if beside.is_file() else locate(parent, "models", "model")
    return extended(_read_with_parents(parent_path, depth + 1), tables)
