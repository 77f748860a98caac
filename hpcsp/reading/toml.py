"""TOML as people type and paste it, in files and in KEY=VALUE settings."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from hpcsp.errors import InputError
from hpcsp.reading.text import read_text

# What word processors and PDF files put in place of a minus sign and a space.
_PASTED = str.maketrans({"−": "-", "\xa0": " ", "\u2009": " ", "\u202f": " ", "\u200b": None})


def _plain_toml(text: str) -> str:
    return re.sub(r"–(?=[\d.])", "-", text.translate(_PASTED))


def _syntax_mend(line: str) -> str:
    value = line.partition("#")[0].partition("=")[2].strip()
    if re.search("[“”‘’„]", line):
        return 'Use straight quotes, ".'
    if re.fullmatch(r"[+-]?\d+,\d+", value):
        return "Write decimals with a point."
    if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", value):
        return "TOML wants a digit on both sides of the point."
    if value in ("True", "False", "TRUE", "FALSE"):
        return f"Write {value.lower()}."
    if re.fullmatch(r"[^\"'\[{]*[^\W\d_][^\"']*", value):
        return f'Put words, and numbers with units, in quotes: "{value}".'
    return "Mend the TOML there."


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        twice = re.search("overwrite|twice", str(error))
        mend = "It is given twice: keep one." if twice else _syntax_mend(line)
        raise InputError(f"{path}: {error}: {line.strip()[:120]!r}. {mend}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or has too long a number.") from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML, or else a string; an empty one removes the key."""
    key, equals, text = (part.strip() for part in _plain_toml(setting).partition("="))
    if not key or not equals:
        raise InputError(f"--set {setting}: write KEY=VALUE, such as gates.back.voltage=-100.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError:
        return key, text


def read_toml(path: Path) -> dict[str, Any]:
    """A file's tables. Raises `InputError` with the line and a mend."""
    return _parse(_plain_toml(read_text(path)), path)
