"""Makes a command's public Python function from its options, with errors that name keywords and not flags.

Every layer names options by their flags. That way a message is written once, and its writer need not know
who called.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar, cast, get_origin

from undercount.commands.shared.call import Call
from undercount.commands.shared.options import RunOptions
from undercount.errors import InputError, NumericalError, suggest
from undercount.options import Definition, definitions_of
from undercount.report.result import Result

Parameters = ParamSpec("Parameters")
Options = TypeVar("Options", bound=RunOptions)

# A command in backticks is passed over. Otherwise a flag, and the word or quotation that may be its value.
_FLAG = re.compile(
    r"""`[^`]*` | (?<![^\s(]) (?P<flag>--[a-z]+(?:-[a-z]+)*) (?![\w/\\]|\.\w)
    (?: \ (?P<word> "[^"]*" | '[^']*' | (?!--) [^\s,:;()]* [^\s,:;().] ) )?""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


def public_function(
    options_class: Callable[Parameters, Options], run: Callable[[Call, Options], Result]
) -> Callable[Parameters, Result]:
    """The function that checks its arguments against `options_class`, and gives them to `run`.

    An editor and a type checker see the parameters of `options_class`, and so does `help`.
    """
    group, name = cast(type[RunOptions], options_class), run.__module__.split(".")[-2]
    definitions = definitions_of(group)
    signature = inspect.Signature(
        [_parameter(each) for each in definitions.values()], return_annotation=Result
    )

    def function(*arguments: Any, **keywords: Any) -> Result:
        for keyword in keywords.keys() - definitions.keys():
            raise TypeError(f"{name}() has no keyword {keyword!r}. {suggest(keyword, definitions, 60)}")
        try:
            with Call(name, group, signature.bind(*arguments, **keywords).arguments) as call:
                return run(call, cast(Options, call.options))
        except (InputError, NumericalError) as error:
            error.args = (with_keywords(str(error), definitions.values()),)
            raise

    function.__name__ = function.__qualname__ = name
    function.__module__ = run.__module__
    function.__doc__ = _docstring(group, definitions)
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


def _parameter(definition: Definition) -> inspect.Parameter:
    Parameter = inspect.Parameter
    return Parameter(
        definition.keyword,
        Parameter.POSITIONAL_OR_KEYWORD if definition.is_positional else Parameter.KEYWORD_ONLY,
        default=Parameter.empty if definition.is_required else definition.default,
    )


def _type_text(definition: Definition) -> str:
    """What a value may be, in a few words."""
    if definition.mapping_values:
        return "dict"
    if definition.option.is_python_only:
        return "function"
    if definition.choices:
        names = [f'"{choice}"' for choice in definition.choices]
    else:
        # Classes and forward references alike end in their bare name.
        types = (
            get_origin(each) if get_origin(each) in (dict, list) else each for each in definition.single_types
        )
        names = sorted(re.findall(r"\w+", str(each))[-1] for each in types)
        names = [f'"{name}"' if name == "auto" else name for name in names]
    return " | ".join(names) + (", or a list" if definition.is_repeatable else "")


def _docstring(group: type[RunOptions], definitions: Mapping[str, Definition]) -> str:
    description = inspect.cleandoc(group.__doc__ or "").partition("\n\nExample:")[0]
    arguments = [
        textwrap.fill(
            f"{each.keyword} ({_type_text(each)}): {each.help}",
            100,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
        )
        for each in definitions.values()
    ]
    return "\n".join(
        [
            description,
            "\nArgs:",
            *arguments,
            "\nReturns:",
            "    A Result, which holds the answers, tables and charts, and can save them.",
            "\nRaises:",
            "    InputError: The data or the call is at fault. The message names the place and the remedy.",
        ]
    )


def with_keywords(message: str, definitions: Iterable[Definition]) -> str:
    """The message with each of these options' flags, and any value after it, as a Python keyword."""
    by_flag = {definition.flag: definition for definition in definitions}

    def reworded(match: re.Match[str]) -> str:
        flag, word = match["flag"] or "", match["word"]
        after = f" {word}" if word else ""
        if flag.startswith("--no-") and (switch := by_flag.get(flag.replace("no-", "", 1))):
            return f"{switch.keyword}=False{after}"
        if flag not in by_flag:
            return match[0]
        definition = by_flag[flag]
        is_example = message[: match.start()].endswith("as in ")
        value = _python_value(definition, word, is_example) if word else None
        return f"{definition.keyword}={value}" if value else definition.keyword + after

    return _FLAG.sub(reworded, message)


def _python_value(definition: Definition, word: str, is_example: bool) -> str | None:
    """The word after a flag as Python writes it, or None if it is just the sentence's next word."""
    is_quoted = word[0] in "\"'"
    text = word[1:-1] if is_quoted else word
    if definition.mapping_values:
        name, equals, value = text.partition("=")
        return f'{{"{name}": {_literal(value)}}}' if equals else None
    if definition.choices:
        return f'"{text}"' if text in definition.choices else None
    # Prose has no capitals, digits or hyphens in the middle of a sentence.
    is_value = is_example or is_quoted or re.search(r"[A-Z\d-]", text) or text == "auto"
    return _literal(text) if is_value and definition.parsed_as is not bool else None


def _literal(text: str) -> str:
    is_placeholder = text.isalpha() and text.isupper()
    return text if is_placeholder or _NUMBER.fullmatch(text) else f'"{text}"'
