"""Text files as people save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from hpcsp import limits
from hpcsp.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What the bytes that matter in a unit or a sign mean. In Windows-1252 and Latin-1 they agree.
_SAFE_IN_CODE_PAGES = set("µÅå·°²³ö–\xa0")


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: is broken {encoding} text. Save it as UTF-8.") from None
    if b"\0" in raw:
        return "\0"  # no text at all
    # No mark says which code page this is. It only matters outside comments and titles.
    text = raw.decode("cp1252", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        content = line.partition("#")[0]
        odd = {char for char in content if not char.isascii()} - _SAFE_IN_CODE_PAGES
        if odd and path.suffix.lower() not in (".csv", ".txt", ".tsv"):
            raise InputError(
                f"{path}: line {number} is not UTF-8, and what {line.strip()!r} means depends on "
                "the code page. Save the file as UTF-8."
            )
    return text


def read_text(path: Path) -> str:
    """A file's text with plain line ends, whatever its encoding and byte-order mark."""
    try:
        with open(path, "rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: is over the limit of {limits.FILE_BYTES >> 20} MiB. Is it the right file?"
        )
    text = _decode(raw, path).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Is it the right file?")
    return re.sub(r"\r+\n|\r", "\n", text)
