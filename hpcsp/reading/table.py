"""What all tables of the input have in common, and how their mistakes are worded."""

from __future__ import annotations

import difflib
import typing
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from hpcsp.errors import InputError
from hpcsp.reading.units import Unit


class Table(BaseModel):
    """An immutable table that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Mistake(ValueError):
    """Raised by a table's validator to blame one of its keys."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_word)


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice most like `word`, or lists them all."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f'Did you mean "{close[0]}"?' if close else f"Use one of: {', '.join(choices)}."


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _within(argument)


def table_in(annotation: Any) -> type[Table] | None:
    """The kind of table that a field holds, if any."""
    for kind in _within(annotation):
        if isinstance(kind, type) and issubclass(kind, Table):
            return kind
    return None


def table_at(root: type[Table], path: Sequence[Any]) -> type[Table]:
    """The innermost kind of table on `path`, where parts' names and list indices are passed by."""
    steps = iter(path)
    for step in steps:
        info = root.model_fields.get(step)
        inner = table_in(info.annotation) if info else None
        if info and inner:
            root = inner
            if typing.get_origin(info.annotation) is dict:
                next(steps, None)
    return root


def unit_of(root: type[Table], key: str) -> str:
    """The unit of the bare numbers under a dotted key; "" if they have none."""
    *path, name = (step for step in key.split(".") if not step.isdigit())
    info = table_at(root, key.split(".")[: len(path)]).model_fields.get(name)
    marks = [*info.metadata, *_within(info.annotation)] if info else []
    return next((str(mark) for mark in marks if isinstance(mark, Unit)), "")


def _tables(root: type[Table], prefix: str = "") -> Iterator[tuple[str, type[Table]]]:
    yield prefix, root
    for name, info in root.model_fields.items():
        if inner := table_in(info.annotation):
            named = ".NAME" if typing.get_origin(info.annotation) is dict else ""
            yield from _tables(inner, f"{prefix}{name}{named}.")


def all_keys(root: type[Table]) -> list[str]:
    """Every dotted key that holds a value, with NAME for a part's name."""
    return [
        prefix + name
        for prefix, table in _tables(root)
        for name, info in table.model_fields.items()
        if not table_in(info.annotation)
    ]


def _unknown(root: type[Table], path: Sequence[Any]) -> str:
    name = str(path[-1])
    offer = nearest(name, table_at(root, path[:-1]).model_fields)
    elsewhere = [key for key in all_keys(root) if key.split(".")[-1] == name]
    if elsewhere and not offer.startswith("Did"):
        offer = f"It belongs at {' or '.join(elsewhere)}."
    return f"unknown key. {offer}"


def sentence(error: Exception) -> str:
    return str(error) if str(error).endswith(("?", ".")) else f"{error}."


def explain(root: type[Table], failure: ValidationError) -> list[str]:
    """One line for each mistake, in the form "key: what is wrong. The mend."."""
    lines = []
    for error in failure.errors():
        path, kind, given = list(error["loc"]), error["type"], error["input"]
        cause = error.get("ctx", {}).get("error")
        path += [cause.key] if isinstance(cause, Mistake) else []
        if kind == "extra_forbidden":
            text = _unknown(root, path)
        elif kind == "missing":
            text = "is missing. Add it."
        elif cause is not None:
            text = sentence(cause)
        elif (
            kind in ("model_type", "dict_type")
            and len(path) == 2
            and table_in(root.model_fields[str(path[0])].annotation)
        ):
            text = f"is {given!r}, where a table belongs. Parts need names: [{path[0]}.NAME]."
        elif kind in ("model_type", "dict_type"):
            text = f"is {given!r}, where a table belongs. Write [{'.'.join(map(str, path))}]."
        else:
            wanted = error["msg"].replace("Input should be", "It must be").replace("tuple", "list")
            text = f"cannot be {given!r}. {wanted.replace('Tuple', 'The list')}."
        key = ".".join(str(step) for step in path if step not in ("[key]", ""))
        lines.append(f"{key}: {text}")
    return lines


def refusal(source: str, lines: Iterable[str]) -> InputError:
    """One error for all of a file's mistakes."""
    return InputError("\n".join(f"{source}: {line}" for line in dict.fromkeys(lines)))
