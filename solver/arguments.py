"""Numbers and arrays as callers hold them: with units, masks, or as fractions.

A quantity is converted, never stripped. astropy is not imported, since only a caller who has
loaded it can pass one.
"""

import math
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.errors import InputError

_LARGEST_WHOLE = 2**63


def numbers(name: str, given: Any, unit: str = "") -> Floats:
    """An array of floats in `unit`, where "" is a pure number. Masked values are NaN.

    An array that already is that is not copied.
    """
    try:
        if isinstance(given, list | tuple) and any(map(_is_wrapped, given)):
            return np.array([numbers(name, item, unit) for item in given])
        if (mask := mask_of(given)) is not None:
            bare = given.unmasked if hasattr(given, "unmasked") else np.ma.getdata(given)
            return np.where(mask, math.nan, _converted(name, bare, _unit_of(given), unit))
        return _converted(name, given, _unit_of(given), unit)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} = {_shown(given)} is not a real number, or a regular array of them.", name
        ) from None


def mask_of(given: Any) -> Any:
    """True where a value is masked, or None if none is."""
    mask = getattr(given, "mask", None)
    return None if mask is None or callable(mask) or not np.any(mask) else np.array(mask)


def number(name: str, given: Any, unit: str = "") -> float:
    """One float in `unit`."""
    if type(given) is float:
        return given
    values = numbers(name, given, unit)
    if values.size != 1:
        raise InputError(f"{name} holds {values.size} values: give one number.", name)
    return float(values.item())


def whole_number(name: str, given: Any) -> int:
    if type(given) is int and abs(given) < _LARGEST_WHOLE:
        return given
    value = number(name, given)
    if not (value.is_integer() and abs(value) < _LARGEST_WHOLE):
        fault = "is too large" if value.is_integer() else "is not a whole number"
        raise InputError(f"{name} = {value} {fault}.", name)
    return int(value)


def model_numbers(sigma0: Any, epsilon: Any, gamma: Any) -> tuple[float, float, float]:
    if type(sigma0) is type(epsilon) is type(gamma) is float:
        return sigma0, epsilon, gamma  # every lookup in the grid comes this way
    return number("sigma0", sigma0), number("epsilon", epsilon), number("gamma", gamma)


def last_noll(given: Any) -> int:
    max_noll = whole_number("max_noll", given)
    if max_noll < 2:
        raise InputError(f"max_noll = {max_noll} leaves no term: use 2 or more.", "max_noll")
    return max_noll


def _converted(name: str, given: Any, own_unit: Any, unit: str) -> Floats:
    if given is None or np.iscomplexobj(given):
        raise TypeError
    values = np.asarray(given, dtype=np.float64)
    if own_unit is None:
        return values
    if not _converts(own_unit, unit):
        wanted = f"a quantity that converts to {unit}" if unit else "a pure number"
        raise InputError(f"{name} is in {str(own_unit) or 'no unit'}: give {wanted}.", name)
    return np.asarray(own_unit.to(unit, values))


def _converts(own_unit: Any, unit: str) -> bool:
    try:
        return bool(own_unit.is_equivalent(unit))
    except (TypeError, ValueError):
        return False


def _unit_of(given: Any) -> Any:
    for holder in (given, np.ma.getdata(given) if np.ma.isMaskedArray(given) else None):
        if hasattr(unit := getattr(holder, "unit", None), "is_equivalent"):
            return unit
    if hasattr(given, "magnitude"):  # pint's quantities, which NumPy would strip
        raise TypeError
    return None


def _is_wrapped(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return any(map(_is_wrapped, item))
    return hasattr(item, "unit") or hasattr(item, "mask")


def _shown(given: Any) -> str:
    text = " ".join(repr(given).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
