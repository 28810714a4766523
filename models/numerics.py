"""Numerical tools that several engines share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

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


def invert(transform: Callable[[NDArray[Any]], NDArray[Any]], t: Array, terms: int) -> Array:
    """A bounded function at times t > 0, from its Laplace transform, by Abate and Whitt's Euler algorithm.

    A smooth function comes out within about 1e-10; one with corners needs many terms. The transform gets an array of
    shape (times, terms), and may add axes in front.
    """
    damping, averaged = 24.0, min(terms // 2, 24)
    k = np.arange(terms)
    weights = (-1.0) ** k * special.bdtrc(np.maximum(k - terms + averaged, -1), averaged, 0.5)
    weights[0] /= 2
    s = (damping / 2 + 1j * np.pi * k) / t[:, None]
    return np.asarray(np.exp(damping / 2) / t * (transform(s).real @ weights))
