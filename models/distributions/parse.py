"""A distribution from its text, a bare mean, or samples."""

import difflib
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ..arguments import errors_about
from ..quantities import Array
from . import constructors
from .families import Distribution

DistributionLike = Distribution | str | float | Sequence[float] | Array

_FAMILIES: dict[str, Callable[..., Distribution]] = {
    name: getattr(constructors, name)
    for name in (
        "exponential", "deterministic", "erlang", "gamma", "lognormal", "weibull", "uniform",
        "hyperexponential", "hypoexponential", "discrete", "empirical", "piecewise",
    )
}  # fmt: skip
# One argument, up to its comma or the closing bracket: an optional key, and then a list or a single value.
_ARGUMENT = re.compile(r"\s*(?:(?P<key>\w+)\s*=\s*)?(?:\[(?P<list>[^\[\]]*)\]\s*|(?P<value>[^,=()\[\]]+))(?:,|\)$)")


def distribution(given: DistributionLike) -> Distribution:
    """A distribution from any way of giving one. Text is parsed, never evaluated.

    Parameters
    ----------
    given : Distribution, str, float or array_like
        Itself; its text; a bare mean such as "3min", which is exponential; or observed samples.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> distribution("gamma(mean=3min, cv=0.5)")
    gamma(mean=180.0, cv=0.5)
    """
    if isinstance(given, Distribution):
        return given
    if isinstance(given, str) and re.match(r"\s*[a-zA-Z]", given):
        return _parse(given.strip())
    if isinstance(given, str | int | float | np.number):
        return constructors.exponential(mean=given)
    return constructors.empirical(given)


def named(name: str, given: DistributionLike) -> Distribution:
    """The distribution in an argument, whose name any error then carries."""
    with errors_about(name):
        return distribution(given)


def _parse(text: str) -> Distribution:
    shown = repr(text if len(text) <= 80 else text[:77] + "...")
    name, _, body = (part.strip() for part in text.lower().partition("("))
    if name not in _FAMILIES:
        close = difflib.get_close_matches(name[:40], _FAMILIES, n=1, cutoff=0.75)
        hint = f"did you mean {close[0]}?" if close else f"give a duration such as 3min, or {', '.join(_FAMILIES)}"
        raise InputError(f"{shown} is not a known distribution: {hint}")
    signature = inspect.signature(_FAMILIES[name])
    keys = [key for key in signature.parameters if key != "rate"]
    misread = InputError(f"cannot read {shown}: write {name}({', '.join(f'{key}=...' for key in keys)})")
    unnamed = keys[0] if keys[1:] in ([], ["weights"]) else None  # a lone argument needs no key
    arguments: dict[str, Any] = {}
    position = 0
    while position < len(body):
        found = _ARGUMENT.match(body, position)
        if not found or not (key := found["key"] or unnamed) or key in arguments:
            raise misread
        items = [item.strip(" \t\n'\"") for item in (found["value"] or found["list"]).split(",")]
        arguments[key], position = items[0] if found["value"] else items, found.end()
    if not body.endswith(")"):
        raise misread
    try:
        signature.bind(**arguments)
    except TypeError:
        raise misread from None
    return _FAMILIES[name](**arguments)
