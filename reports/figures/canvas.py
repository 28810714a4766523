"""Matplotlib draws a chart's marks, and the page sets its words around them.

So the marks stretch to any width while the text keeps its size, and users' names meet no font or formula parser.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from typing import Literal

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from ..palette import INK, PALE_GREY
from .scales import Scale

SIDE = 2000  # of the drawing, in units fine enough to be rounded to whole ones
Mark = Literal["line", "dashes", "area", "dot"]
Side = Literal["middle", "left", "right"]


@dataclass(frozen=True)
class Key:
    label: str
    colour: str
    mark: Mark


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str
    colour: str
    side: Side  # of the point


@dataclass(frozen=True)
class Chart:
    title: str  # the point that it makes
    note: str  # how to read it
    marks: Markup
    x: Scale
    y: Scale
    x_name: str
    y_name: str
    keys: Sequence[Key]
    labels: Sequence[Label]
    height: int  # in pixels


class Canvas:
    """Each call adds one artist, however many marks it has, since artists are what makes a figure slow."""

    def __init__(
        self, x: Scale, y: Scale, x_name: str = "", y_name: str = "", height: int = 190, axes: Axes | None = None
    ) -> None:
        self.x, self.y, self.x_name, self.y_name, self.height = x, y, x_name, y_name, height
        self.keys: list[Key] = []
        self.labels: list[Label] = []
        self.axes = axes or _whole_figure()
        self.axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
        self.axes.set_axis_off()

    def key(self, label: str, colour: str, mark: Mark) -> None:
        if label:
            self.keys.append(Key(label, colour, mark))

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", width: float = 2, dashed: bool = False
    ) -> None:
        """Broken where a value is not finite."""
        x, y = np.broadcast_arrays(x, y)
        if np.isfinite(y).any():
            style = (0, (3, 2.5)) if dashed else "solid"
            (line,) = self.axes.plot(
                x, y, marker="", color=colour, linewidth=width, linestyle=style, solid_capstyle="round", snap=False
            )
            line.get_path().should_simplify = False  # which would drop dots
            self.key(label, colour, "dashes" if dashed else "line")

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", size: float = 7) -> None:
        """As lines of next to no length with round ends, which stay round when stretched."""
        x, y = np.broadcast_arrays(np.atleast_1d(x), y)
        hair = np.array([0, 1e-5 * (self.x.high - self.x.low), np.nan])
        self.line((x[:, None] + hair).ravel(), y.repeat(3), colour, width=size)
        self.key(label * bool(np.isfinite(y).any()), colour, "dot")

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = "") -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        self._fill(np.column_stack([np.r_[x, x[::-1]], np.r_[high, low[::-1]]])[None], colour, label)

    def blocks(
        self, left: ArrayLike, right: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = ""
    ) -> None:
        sides = np.column_stack(np.broadcast_arrays(np.atleast_1d(left), right, low, high))
        self._fill(sides[:, [0, 2, 1, 2, 1, 3, 0, 3]].reshape(-1, 4, 2), colour, label)

    def _fill(self, polygons: np.ndarray, colour: str, label: str) -> None:
        if len(polygons):
            path = Path.make_compound_path_from_polys(polygons.astype(float))
            self.axes.add_artist(PathPatch(path, facecolor=colour, edgecolor="none"))
            self.key(label, colour, "area")

    def text(self, x: float, y: float, text: str, side: Side = "middle", colour: str = INK) -> None:
        self.labels.append(Label(x, y, text, colour, side))

    def chart(self, title: str, note: str = "") -> Chart:
        drawn = StringIO()
        FigureCanvasSVG(self.axes.get_figure(root=True)).print_svg(drawn)  # type: ignore[no-untyped-call]
        # Only the paths are kept: the file's ids and style sheet would clash with those of the page's other charts.
        paths = "".join(
            f'<path d="{_compact(path)}" style="{style}"/>'
            for path, style in re.findall(r'<path d="([^"]*)"[^>]*?style="([^"]*)"', drawn.getvalue())
        )
        marks = Markup(f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none">{paths}</svg>')
        return Chart(title, note, marks, self.x, self.y, self.x_name, self.y_name, self.keys, self.labels, self.height)

    def dress(self, title: str) -> None:
        """Have Matplotlib set the words too, for a picture that stands without a page."""
        axes = self.axes
        axes.set_axis_on()
        for axis, scale in ((axes.xaxis, self.x), (axes.yaxis, self.y)):
            axis.set_ticks(*zip(*scale.ticks, strict=True))
        axes.set(ylabel=self.y_name, axisbelow=True, frame_on=False)
        axes.set_title(title, loc="left", color=INK, size=10.5, pad=10)
        axes.tick_params(length=0, labelsize=9, pad=5)
        axes.grid(axis="y", color=PALE_GREY, linewidth=0.6)
        for line in axes.lines:
            line.set_clip_on(False)  # a dot on the edge stays whole
        styles = {"line": ("-", ""), "dashes": ("--", ""), "area": ("", "s"), "dot": ("", "o")}
        handles = [
            Line2D([], [], color=key.colour, label=key.label, ls=styles[key.mark][0], marker=styles[key.mark][1])
            for key in self.keys
        ]
        axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=3, frameon=False)


def _whole_figure() -> Axes:
    figure = Figure((SIDE / 72, SIDE / 72), frameon=False)
    figure.set_layout_engine("none")  # whatever a notebook's settings say
    return figure.add_axes((0, 0, 1, 1))


def _compact(path: str) -> str:
    return re.sub(r"\.\d+|\s+(?=[ML])|(?<=[ML]) ", "", path)


def steps(edges: ArrayLike, *series: ArrayLike) -> tuple[np.ndarray, ...]:
    """Values that hold from one edge to the next, as the points of a line."""
    return np.repeat(edges, 2)[1:-1], *(np.repeat(values, 2) for values in series)
