"""Numbers that may carry a unit, as field types for the input's tables."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from functools import cache, partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

# No real device comes near these, so "0.25 MeV" is caught. Densities have their own check.
LARGEST = {"nm": 1e7, "meV": 1e6, "mV": 1e6, "T": 1e3, "nm^-2": 1e300, "nm^-3": 1e300}
# Loading pint takes longer than a small solve, and nearly every input has one of these.
_COMMONEST = {("ueV", "meV"): 1e-3, ("um", "nm"): 1e3, ("deg", "rad"): math.pi / 180}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*?\s*(.*)", re.DOTALL)
# Names with small powers only: pint would evaluate any arithmetic.
_UNIT = re.compile(r"(?:1?\s*/\s*)?(?:(?:[^\W\d]|°)+(?:(?:\^|\*\*)?-?\d(?![\d.^]))?[\s*/]*){1,6}")
_PLAIN = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("·⋅×", "*") | {"μ": "u"})


def plain(text: str) -> str:
    """Text with pasted minus signs, micro signs, superscripts and spaces in their plain forms."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN).strip()


@cache
def _registry() -> Any:
    import pint  # slow to load, and many inputs carry no unit

    return pint.UnitRegistry()


@cache
def _convert(number: float, given: str, unit: str) -> float:
    if factor := _COMMONEST.get((given, unit)):
        return float(f"{number * factor:.12g}")
    import pint

    if not _UNIT.fullmatch(given):
        raise ValueError(f"{given!r} is no unit")
    spelled = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", given)
    spelled = re.sub(r"(?i:[aå]ngstr[oö]ms?)|Å", "angstrom", spelled)
    try:
        quantity = _registry().Quantity(number, re.sub(r"^/", "1/", spelled))
        # Twelve digits, so that "0.05 um" and 50 are the same geometry.
        return float(f"{quantity.to(unit).magnitude:.12g}")
    except pint.DimensionalityError:
        hint = " (write Å or angstrom: A is the ampere)" if re.search(r"\bA\b", given) else ""
        raise ValueError(f"{given} has the wrong dimension{hint}") from None
    except Exception:  # pint's parser has many ways to fail
        raise ValueError(f"{given!r} is no known unit") from None


def to_number(value: object, unit: str) -> float:
    """A bare number, or a string such as "2 um", as a finite number in `unit` ("" for none)."""
    mend = f'Give a number in {unit}, or a string such as "1.5 {unit}"' if unit else "Give a number"
    if isinstance(value, str):
        match = _NUMBER.fullmatch(plain(value))
        if re.search(r"\d,\d", value):
            raise ValueError(f"{value!r} has a comma. Write decimals with a point, and no grouping")
        if not match:
            raise ValueError(f"{value!r} does not start with a number. {mend}")
        number = float(match[1])
        try:
            number = _convert(number, match[2], unit) if match[2] else number
        except ValueError as error:
            raise ValueError(f"in {value!r}, {error}. {mend}") from None
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf  # type: ignore[operator]
    else:
        raise ValueError(f"{value!r} is not a number. {mend}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number. {mend}")
    if abs(number) > LARGEST.get(unit, 1e10):
        size = f"{number:.3g} {unit}".strip()
        raise ValueError(f"{value!r} is {size}, which looks like a slip of units. {mend}")
    return number


def _to_integer(value: object) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = to_number(value, "")
    if abs(number - round(number)) > 1e-9:
        raise ValueError(f"{value!r} is not a whole number. Round it")
    return round(number)


class Unit(str):
    """Marks a field's unit, for `hpcsp check`, the plots' axes and the input reference."""


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(to_number, unit=unit))


def _size(length: float) -> float:
    if length <= 0:
        raise ValueError(f"{length:g} nm is no size. Give a positive length")
    if length < 0.01:
        in_metres = f', or write "{length:g} m"' if length < 1e-4 else ""
        raise ValueError(
            f"{length:g} nm is smaller than an atom, which looks like a slip of units. "
            f"Bare lengths are in nm: give it so{in_metres}"
        )
    return length


def _dilute(power: int, density: float) -> float:
    if abs(density) > 10:
        raise ValueError(
            f"{density:g} nm^-{power} is denser than atoms, which looks like a slip of units. "
            f'Write it with its unit, as in "{density:g} cm^-{power}"'
        )
    return density


Number = Annotated[float, _in("")]
Integer = Annotated[int, BeforeValidator(_to_integer)]
Length = Annotated[float, _in("nm"), Unit("nm")]
Size = Annotated[Length, AfterValidator(_size)]
Energy = Annotated[float, _in("meV"), Unit("meV")]
Voltage = Annotated[float, _in("mV"), Unit("mV")]
Temperature = Annotated[float, _in("K"), Unit("K")]
MagneticField = Annotated[float, _in("T"), Unit("T")]
Angle = Annotated[float, _in("rad"), Unit("rad")]
Area = Annotated[float, _in("nm^2"), Unit("nm²")]
Mass = Annotated[float, _in("m_e"), Unit("m₀")]
EnergyLength = Annotated[float, _in("meV*nm"), Unit("meV nm")]
EnergyVolume = Annotated[float, _in("meV*nm^3"), Unit("meV nm³")]
SheetDensity = Annotated[float, _in("nm^-2"), AfterValidator(partial(_dilute, 2)), Unit("nm⁻²")]
ChargeDensity = Annotated[float, _in("nm^-3"), AfterValidator(partial(_dilute, 3)), Unit("nm⁻³")]
