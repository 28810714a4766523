"""Numerical tools that several engines share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .quantities import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_BLOCK = 65_536  # numbers worked on at once: few enough to stay in the processor's cache


def gauss(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights of eight-point Gauss-Legendre rules on the panels between sorted edges."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def in_blocks(function: Callable[..., NDArray[Any]], *columns: NDArray[Any], width: int) -> NDArray[Any]:
    """Apply a function that needs `width` numbers for each row to a few rows at a time, which bounds its memory."""
    rows = max(1, _BLOCK // max(width, 1))
    starts = range(0, max(len(columns[0]), 1), rows)
    return np.concatenate([function(*(column[i : i + rows] for column in columns)) for i in starts])
