"""The Model: declared once, in TOML or in Python, and used by every method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from undercount.errors import InputError, suggest
from undercount.model.checks import check_model
from undercount.model.display import model_html
from undercount.model.expressions import names_in
from undercount.model.files import explained, extended, locate
from undercount.model.networks import expand_networks
from undercount.model.schema import Declaration
from undercount.model.strata import WrittenModel, setting_weight
from undercount.model.stratification import check_references, expanded_tables, without_strata
from undercount.toml_files import FORMAT, read_toml, without_format

_MAX_EXTENDS = 10


class Model:
    """A compartmental model: people in compartments, and the flows between them.

    Declare one here or read one with `Model.load`, and pass it to any function that takes a model. A model
    never changes: `extend` and `with_values` return new ones. Time is in days. An expression is text, such as
    `"beta * S * I / N"`, in which `N` is the population and `t` the time.

    The keywords are the tables of a model file, which docs/models.md describes in full. Only `compartments`
    and `flows` are required.

    Args:
        **tables: Any of the following.

    Keyword Args:
        compartments: Their names.
        flows: A dict for each, with `from`, `to`, a `rate` in people a day, and a `name` if an output counts
            it. Leave out `from` for arrivals, or `to` for departures.
        parameters: By name, a fixed number, or a dict with `value` and any of `fit`, `bounds` and `prior`.
        infected: The compartments that carry the infection. R0 and contact matrices need them.
        strata: By dimension, such as `age`, its `levels` and any of `population`, `contacts` and `flows`. A
            parameter with `by` has a value in each level. docs/strata.md describes them.
        initial: Each compartment's starting size, by default 0. One may be `"rest"`: everyone else.
        outputs: Named expressions. One that sums named flows is a total over each day, and any other is read
            at the start of each day.
        definitions: Named expressions that others can use.
        varying: Parameters that change with time, each with `times` and `values`.
        networks: Terms that a neural network learns.
        observations: For an output, the `distribution` of its counts and its `dispersion` parameter.
        delays: For an output, the `mean` and `sd` of the days until it is seen.
        roles: Which outputs are the `reported` cases, the `total` infections, the `deaths`, and so on.
        changes: Which parameters take new values in later periods.
        assimilation: Defaults for `assimilate` and `design`.
        time: The `engine` and its `step`.
        population: What a simulation uses unless it is given another. Default: a million.
        name: Shown in results and messages.
        description: What the model is, in words.

    Raises:
        InputError: If the declaration has a mistake. The message names the place and the remedy.

    Examples:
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
        self._written, self._declaration = _declare(without_format(tables, place), place)

    @classmethod
    def load(cls, source: "str | Path | Model") -> "Model":
        """Read a built-in model or a model file.

        Args:
            source: A built-in name, which `undercount models` lists, or the path of a TOML file. A Model is
                returned as it is.

        Returns:
            The model, merged with any that its file `extends`.

        Raises:
            InputError: If there is no such model, or its file has a mistake.

        Examples:
            >>> Model.load("sir")
            <Model 'sir': S, I, R>
        """
        if isinstance(source, Model):
            return source
        path = locate(source, "models", "model")
        model = cls.__new__(cls)
        model._written, model._declaration = _declare(_read_with_parents(path, depth=0), place=str(source))
        return model

    @property
    def name(self) -> str:
        """The name that results and messages show. A file without one is named after its stem."""
        return self._declaration.name

    def extend(self, **tables: Any) -> "Model":
        """Make a copy with entries added or replaced, as `extends` does in a file.

        Args:
            **tables: The keywords of `Model`. New compartments are added. An entry of a table replaces the
                whole entry of the same name. A flow replaces the one with its name or, if it has no name, the
                one with the same two ends; otherwise it is added.

        Returns:
            The new model. This one is unchanged.

        Raises:
            InputError: If the result is not a valid model.

        Examples:
            >>> waning = {"from": "R", "to": "S", "rate": "omega * R"}
            >>> Model.load("sir").extend(name="sirs", parameters={"omega": 0.01}, flows=[waning])
            <Model 'sirs': S, I, R>
        """
        return Model(**extended(self._written.model_dump(by_alias=True), tables))

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """Make a copy with some numbers set, as `--set` does on the command line.

        Args:
            values: By name. A parameter is fixed at its value, and is no longer fitted. A time-varying
                parameter or a definition becomes that constant. A compartment starts with that many people.

        Returns:
            The new model. This one is unchanged.

        Raises:
            InputError: If the model has no such name, or a value is outside its bounds.

        Examples:
            >>> Model.load("sir").with_values({"gamma": 0.25, "I": 50})
            <Model 'sir': S, I, R>
        """
        written, declared = self._written, self._declaration
        weights = [setting_weight(name) for each in written.strata.values() for name in each.contacts]
        parameters, initial = {}, {}
        for name, value in values.items():
            held = {"value": float(value), "fit": False, "reported_days": None}
            if name in written.compartments or name in declared.compartments:
                initial[name] = float(value)
            elif name in written.parameters:
                parameter = written.parameters[name]
                parameters[name] = parameter.model_dump() | held | {"values": None}
                # A level may have an entry of its own, as in a fitted model.
                for stratum in written.every_stratum([parameter.by]) if parameter.by else ():
                    if stratum.name(name) in written.parameters:
                        parameters.setdefault(stratum.name(name), parameters[name] | {"by": None})
            elif name in declared.parameters:
                parameters[name] = declared.parameters[name].model_dump() | held
            elif name in (*written.varying, *written.definitions, *weights):
                parameters[name] = {"value": float(value)}
            else:
                known = [*written.parameters, *written.varying, *written.compartments, *weights]
                raise InputError(f"model {self.name!r} has no {name!r} to set. {suggest(name, known, 40)}")
        return self.extend(parameters=parameters, initial=initial) if values else self

    def save(self, path: str | Path) -> None:
        """Write the model as a TOML file, which `Model.load` and every command read.

        The file stands alone: whatever the model `extends` is written into it.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            InputError: If the file cannot be written.

        Examples:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     Model.load("sir").with_values({"gamma": 0.25}).save(f"{folder}/mine.toml")
            ...     Model.load(f"{folder}/mine.toml")
            <Model 'sir': S, I, R>
        """
        tables = {"format": FORMAT, "name": self.name} | _tables(as_declared(self))
        try:
            Path(path).write_text(tomli_w.dumps(tables), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None

    def _repr_html_(self) -> str:
        """The flow diagram and the equations, which a notebook shows."""
        return model_html(as_declared(self))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self._written.compartments)}>"


def declaration(model: Model) -> Declaration:
    """What a model declares, with any strata expanded.

    A function, so that the schema stays out of the public interface.
    """
    return model._declaration


def as_declared(model: Model) -> WrittenModel:
    """The model as it was written, with its strata not yet expanded into compartments."""
    return model._written


def _tables(declared: Declaration) -> dict[str, Any]:
    return declared.model_dump(by_alias=True, exclude_defaults=True)


def as_file(model: Model, values: Mapping[str, float], population: float) -> str:
    """The text of a model file that stands alone, with these values for its parameters."""
    tables, parameters = _tables(as_declared(model)), declaration(model).parameters
    for name, value in values.items():
        if name in tables["parameters"] or value != parameters[name].value:
            entry = parameters[name].model_dump(exclude_defaults=True)
            tables["parameters"][name] = entry | {"value": float(value)}
    return tomli_w.dumps({"format": FORMAT} | tables | {"population": float(population)})


def counts_flows(model: Declaration, output: str) -> bool:
    """Whether an output is summed over each day, as against read at the day's start."""
    return any(flow.name in names_in(model.outputs[output]) for flow in model.flows)


def _declare(tables: Mapping[str, Any], place: str) -> tuple[WrittenModel, Declaration]:
    """Validate a model's tables, and expand its strata. `place` names the model or its file in any error."""
    with explained(place, WrittenModel, tables):
        written = expand_networks(WrittenModel.model_validate(tables))
    try:
        check_references(written)
        declared = without_strata(written)
        if written.strata:
            expanded = expanded_tables(written)
            with explained("once its strata are expanded", Declaration, expanded):
                declared = Declaration.model_validate(expanded)
        check_model(declared)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return written, declared


def _read_with_parents(path: Path, depth: int) -> dict[str, Any]:
    """A file's tables, laid over those of the chain of models that it extends."""
    tables = {"name": path.stem} | read_toml(path)
    parent = tables.pop("extends", None)
    if parent is None:
        return tables
    if not isinstance(parent, str) or depth >= _MAX_EXTENDS:
        raise InputError(f"{path}: `extends` must name one other model, which must not lead back here.")
    beside = path.parent / parent
    parent_path = beside if beside.is_file() else locate(parent, "models", "model")
    return extended(_read_with_parents(parent_path, depth + 1), tables)
