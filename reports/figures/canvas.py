"""A chart's marks, as SVG paths. The page sets its words around them.

So the marks stretch to any width while the text keeps its size, and users' names meet no font or formula parser.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from ...models.targets import Target
from .. import formats
from ..palette import INK, ORANGE, PALE_GREY
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIDE = 2000  # of the drawing, in units fine enough to be rounded to whole ones
DASHES = (3, 2.5)  # on and off, in widths of the line
FAR = 1e7  # beyond any chart's edge, and within what browsers can draw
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


@dataclass(frozen=True)
class _Line:
    points: np.ndarray  # a row of x and y for each
    colour: str
    width: float
    dashed: bool


@dataclass(frozen=True)
class _Area:
    polygons: np.ndarray  # the points of each
    colour: str


class Canvas:
    """Gathers marks, for a `chart` on a page or to `draw` on Matplotlib's axes. Lines lie over areas."""

    def __init__(self, x: Scale, y: Scale, x_name: str = "", y_name: str = "", height: int = 190) -> None:
        self.x, self.y, self.x_name, self.y_name, self.height = x, y, x_name, y_name, height
        self.keys: list[Key] = []
        self.labels: list[Label] = []
        self._lines: list[_Line] = []
        self._areas: list[_Area] = []

    def key(self, label: str, colour: str, mark: Mark) -> None:
        if label:
            self.keys.append(Key(label, colour, mark))

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", width: float = 2, dashed: bool = False
    ) -> None:
        """Broken where a value is not finite."""
        x, y = np.broadcast_arrays(x, y)
        if np.isfinite(y).any():
            self._lines.append(_Line(np.column_stack([x, y]).astype(float), colour, width, dashed))
            self.key(label, colour, "dashes" if dashed else "line")

    def target(self, target: Target) -> None:
        """Its limit, as a line across the chart."""
        self.line([self.x.low, self.x.high], formats.quoted(target, target.limit), ORANGE, "Target", 1.5, dashed=True)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", size: float = 7) -> None:
        """As lines of next to no length with round ends, which stay round when stretched."""
        x, y = np.broadcast_arrays(np.atleast_1d(x), y)
        hair = np.array([0, 1e-5 * (self.x.high - self.x.low), np.nan])
        self.line((x[:, None] + hair).ravel(), y.repeat(3), colour, width=size)
        if np.isfinite(y).any():
            self.key(label, colour, "dot")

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
            self._areas.append(_Area(polygons.astype(float), colour))
            self.key(label, colour, "area")

    def text(self, x: float, y: float, text: str, side: Side = "middle", colour: str = INK) -> None:
        self.labels.append(Label(x, y, text, colour, side))

    def chart(self, title: str, note: str = "") -> Chart:
        paths = [
            f'<path d="{"".join(self._path(polygon) + "z" for polygon in area.polygons if np.isfinite(polygon).any())}"'
            f' style="fill: {area.colour}"/>'
            for area in self._areas
        ]
        for line in self._lines:
            dashes = ",".join(f"{length * line.width:g}" for length in DASHES)
            ends = f"stroke-dasharray: {dashes}" if line.dashed else "stroke-linecap: round"
            style = f"fill: none; stroke: {line.colour}; stroke-width: {line.width:g}; {ends}"
            paths.append(f'<path d="{self._path(line.points)}" style="{style}"/>')
        marks = Markup(f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none">{"".join(paths)}</svg>')
        return Chart(title, note, marks, self.x, self.y, self.x_name, self.y_name, self.keys, self.labels, self.height)

    def _path(self, points: np.ndarray) -> str:
        """A line through the points, which starts again after each that is not finite."""
        known = np.isfinite(points).all(axis=1)
        starts = ~np.r_[False, known[:-1]][known]
        top_left, bottom_right = np.array([[self.x.low, self.y.high], [self.x.high, self.y.low]])
        placed = np.clip(SIDE * (points[known] - top_left) / (bottom_right - top_left), -FAR, FAR).round().astype(int)
        return "".join(f"{'M' if start else 'L'}{x} {y}" for start, (x, y) in zip(starts, placed.tolist(), strict=True))

    def draw(self, axes: "Axes", title: str) -> None:
        """Have Matplotlib draw the marks and the words, for a picture that stands without a page."""
        from matplotlib.collections import PolyCollection  # slow to import, and a page needs none of it
        from matplotlib.lines import Line2D

        axes.set(xlim=(self.x.low, self.x.high), ylim=(self.y.low, self.y.high))
        for area in self._areas:
            axes.add_artist(PolyCollection(list(area.polygons), facecolors=area.colour, edgecolors="none"))
        for line in self._lines:
            (drawn,) = axes.plot(*line.points.T, marker="", color=line.colour, linewidth=line.width, snap=False)
            drawn.set(linestyle=(0, DASHES) if line.dashed else "solid", solid_capstyle="round")
            drawn.set_clip_on(False)  # a dot on the edge stays whole
            drawn.get_path().should_simplify = False  # which would drop dots
        for axis, scale in ((axes.xaxis, self.x), (axes.yaxis, self.y)):
            axis.set_ticks(*zip(*scale.ticks, strict=True))
        axes.set(ylabel=self.y_name, axisbelow=True, frame_on=False)
        axes.set_title(title, loc="left", color=INK, size=10.5, pad=10)
        axes.tick_params(length=0, labelsize=9, pad=5)
        axes.grid(axis="y", color=PALE_GREY, linewidth=0.6)
        styles = {"line": ("-", ""), "dashes": ("--", ""), "area": ("", "s"), "dot": ("", "o")}
        handles = [
            Line2D([], [], color=key.colour, label=key.label, ls=styles[key.mark][0], marker=styles[key.mark][1])
            for key in self.keys
        ]
        axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=3, frameon=False)


def steps(edges: ArrayLike, *series: ArrayLike) -> tuple[np.ndarray, ...]:
    """Values that hold from one edge to the next, as the points of a line."""
    return np.repeat(edges, 2)[1:-1], *(np.repeat(values, 2) for values in series)
