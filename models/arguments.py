"""Checks of what callers pass in. Each gives the value in the form that the models use, or raises InputError."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .units import parse_duration

LARGEST_WHOLE = 1e15  # a float holds every whole number up to here


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Put this name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def whole(name: str, value: Any, least: int) -> int:
    """A whole number, however it is stored: 3.0 is one."""
    if not _is_number(value) or not least <= value <= LARGEST_WHOLE or value != int(value):
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r:.60}")
    return int(value)


def limit(name: str, value: Any, least: int) -> int | None:
    """A whole number, or None for no limit, which infinity also means."""
    return None if value is None or (_is_number(value) and value == math.inf) else whole(name, value, least)


def number(name: str, value: Any, least: float = 0.0) -> float:
    """One finite number."""
    if not _is_number(value) or not math.isfinite(value) or value < least:
        bound = f", {least:g} or more" if least > -math.inf else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r:.60}")
    return float(value)


def floats(name: str, values: Any) -> NDArray[np.float64]:
    """Numbers in any shape, with no NaN among them. Timedeltas become seconds. An array of floats is not copied."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "Mc":  # numpy would take a date as a count of its ticks, and drop an imaginary part
            raise TypeError
        array = np.asarray(given / np.timedelta64(1, "s") if given.dtype.kind == "m" else given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {values!r:.60}: give a number, or an array of numbers") from None
    if np.isnan(array).any():
        raise InputError(f"{name} has a NaN or a None: give a number in its place")
    return array


def not_negative(name: str, values: Any, *, finite: bool = True) -> NDArray[np.float64]:
    """Numbers in any shape that are 0 or more."""
    array = floats(name, values)
    if (bad := (array < 0) | (finite & (array == math.inf))).any():
        raise InputError(f"{name} cannot be {array[bad][0]:g}: give {'finite ' if finite else ''}numbers, 0 or more")
    return array


def counts(name: str, values: Any) -> NDArray[np.int64]:
    """Whole numbers in any shape that are 0 or more."""
    array = not_negative(name, values)
    if (bad := (array % 1 > 0) | (array >= 2.0**63)).any():
        raise InputError(f"{name} cannot be {array[bad][0]:g}: give whole numbers, 0 or more")
    return array.astype(np.int64)


def times(name: str, values: Any) -> NDArray[np.float64]:
    """Times in any shape, of any sign. Text with a unit and timedeltas become seconds."""
    if isinstance(values, str | timedelta):
        with errors_about(name):
            values = parse_duration(values)
    return floats(name, values)


def duration(name: str, value: Any, *, positive: bool = False) -> float:
    """One time that is not negative. A `positive` one is finite too."""
    time = times(name, value)
    if time.size != 1 or time.item() < 0 or (positive and time.item() in (0, math.inf)):
        raise InputError(f"{name} must be one time, {'above zero' if positive else '0 or more'}, not {value!r:.60}")
    return float(time.item())


def numbers(values: Any, name: str, *, positive: bool = False, ndim: int = 1) -> NDArray[np.float64]:
    """A copy of a list (or with `ndim`, a number or a matrix) of rates or probabilities."""
    shape = ("a number", "a list of numbers", "a matrix of numbers with rows of one length")[ndim]
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.ndim != ndim or values is None:
        raise InputError(f"{name} is {values!r:.60}; give {shape}")
    bad = np.argwhere(~np.isfinite(array) | (array <= 0 if positive else array < 0))
    if len(bad):
        where = "".join(f"[{index}]" for index in bad[0])
        least = "positive" if positive else "not negative"
        raise InputError(f"{name}{where} is {array[tuple(bad[0])]:g}; it must be finite and {least}")
    return array


def one_or_each(name: str, values: NDArray[Any], count: int, what: str) -> NDArray[Any]:
    """`count` values, from that many or from one for all."""
    if values.shape not in ((), (1,), (count,)):
        raise InputError(f"{name} has the shape {values.shape}: give one value, or one for each of {count:,} {what}")
    return np.broadcast_to(values, count)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"the {name} {value!r:.60} is not known: choose {', '.join(known)}")
    return value


def flag(name: str, value: Any) -> bool:
    """True or false. Text is refused, since "no" would count as true."""
    if not (value is None or (_is_number(value) and value in (0, 1))):
        raise InputError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, or a numpy Generator, not {seed!r:.60}") from None


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, Real)
