"""The calculator's answers, as a table or as JSON."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..models.design import is_met
from ..models.queues.queue import Queue, measure_rows
from ..models.queues.simulated import SimulatedQueue
from ..models.targets import Target
from ..models.units import format_duration, format_number, format_share, parse_rate
from ..reports.text import one_line
from . import terminal

_UNIT = re.compile(r"\d\s*(?:/|per\b|:|(?![eE][+-]?\d)[a-zA-Zµμ])")


class Units:
    """Writes times and rates as they were given: with units, or as plain numbers if the input had none."""

    def __init__(self, text: str) -> None:
        self.given = bool(_UNIT.search(text))
        self.hour = 3600 if self.given else 1
        per = re.search(r"(?:/|\bper)\s*([a-zA-Z]+)", text)
        self._per = per[1] if per else None

    def duration(self, time: float) -> str:
        return format_duration(time) if self.given else format_number(time)

    def rate(self, rate: float) -> str:
        per = self._per or ("s" if rate >= 1 else "h")
        return f"{format_number(rate / parse_rate(f'1/{per}'))}/{per}" if self.given else format_number(rate)


@dataclass(frozen=True)
class Solution:
    """A solved queue, with what was asked about it."""

    queue: Queue
    found: str | None  # which question was answered
    extras: dict[str, float]
    times: Sequence[float]  # at which to give the service level
    targets: Sequence[Target]

    def as_json(self) -> dict[str, Any]:
        queue = self.queue
        result: dict[str, Any] = {"notation": queue.notation, "dispatch": queue.system.dispatch}
        result |= {"discipline": queue.system.discipline, "exact": queue.exact, "method": queue.method}
        result |= {"found": self.found, **self._measures(queue), **self.extras}
        result["targets"] = [{"target": text, "met": met} for text, met in self._verdicts.items()]
        if queue.classes:
            result["classes"] = [{"class": name, **self._measures(own)} for name, own in queue.classes.items()]
        if isinstance(queue, SimulatedQueue):
            result["margins"] = queue.margins()
        return result | {"warnings": list(queue.warnings)}

    def column(self, units: Units) -> dict[str, str]:
        """The answer to the question, the measures of all customers together, and the verdicts, by label."""
        queue, rows = self.queue, {}
        if self.found == "highest rate":
            rows[self.found] = units.rate(queue.system.rate)
        elif self.found:
            count = queue.system.places - queue.servers if self.found == "smallest room" else queue.servers
            rows[self.found] = f"{count:,.0f}"
        labels = {"fractional_servers": "fractional servers", "cost": "cost per hour" if units.given else "cost"}
        rows |= {labels.get(name, name): format_number(value) for name, value in self.extras.items()}
        rows |= self.measures(queue, units)
        return rows | {text: "met" if met else "MISSED" for text, met in self._verdicts.items()}

    def measures(self, queue: Queue, units: Units) -> dict[str, str]:
        """Those of the queue or of one class, by label. Simulated ones have their margins."""
        summary, margins = queue.summary(), queue.margins() if isinstance(queue, SimulatedQueue) else {}
        rows = {
            label: _with_margin(write, summary[name], margins.get(name, 0))
            for name, (label, write) in measure_rows(summary, units.duration, units.rate).items()
        }
        for time in self.times:
            level = _service_level(time)
            margin = queue.margin(level) if isinstance(queue, SimulatedQueue) else 0
            rows[f"started within {units.duration(time)}"] = _with_margin(format_share, level(queue), margin)
        return rows

    @property
    def _verdicts(self) -> dict[str, bool]:
        return {str(target): is_met(self.queue, target) for target in self.targets}

    def _measures(self, queue: Queue) -> dict[str, Any]:
        levels = [{"within": time, "share": queue.service_level(time)} for time in dict.fromkeys(self.times)]
        return {
            **queue.summary(),
            **({"service_level": levels[0]["share"]} if levels else {}),
            "service_levels": levels,
        }


def show(formulas: Solution, simulated: Solution | None, units: Units) -> None:
    """A column for the queue, and one more for each class or for the simulation."""
    queue = formulas.queue
    terminal.say(queue.title)
    columns = [("all" if queue.classes else "formula", formulas.column(units))]
    columns += [(name, formulas.measures(own, units)) for name, own in queue.classes.items()]
    if simulated:
        terminal.say(f"{simulated.queue.title}, with 95% margins")
        columns.append(("simulated", simulated.column(units)))
    labels = dict.fromkeys(label for _, column in columns for label in column)
    rows = [(label, *(column.get(label, "") for _, column in columns)) for label in labels]
    _print_table([("", *(name for name, _ in columns)), *rows] if len(columns) > 1 else rows)


def show_network(summary: dict[str, Any], units: Units) -> None:
    """The measures of the whole network, and then a row a station."""
    writers: dict[str, Callable[[Any], str]] = {"name": one_line, "throughput": units.rate}
    writers |= dict.fromkeys(("mean_wait", "mean_sojourn"), units.duration)
    writers |= dict.fromkeys(("utilization", "p_wait", "p_block", "blocked", "starved"), format_share)
    labels = {"name": "station", "p_wait": "had to wait", "p_block": "turned away"}

    def cells(row: dict[str, Any]) -> dict[str, str]:
        return {
            labels.get(key, key.replace("_", " ")): writers.get(key, format_number)(value) for key, value in row.items()
        }

    whole = cells({key: value for key, value in summary.items() if key not in ("kind", "exact", "stations")})
    stations = [cells(station) for station in summary["stations"]]
    terminal.say(f"{summary['kind']}: {'exact' if summary['exact'] else 'approximate'}")
    _print_table(list(whole.items()))
    terminal.say()
    _print_table([list(stations[0]), *(list(station.values()) for station in stations)])


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        terminal.say("  " + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip())


def print_json(value: dict[str, Any]) -> None:
    """JSON has no infinity or NaN, so endless servers and rooms, and percentiles that are not known, are null."""
    print(json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), indent=2))


def _service_level(time: float) -> Callable[[Queue], float]:
    return lambda queue: float(queue.service_level(time))


def _with_margin(write: Callable[[float], str], value: float, margin: float) -> str:
    return f"{write(value)} ± {write(float(f'{margin:.2g}'))}" if margin > 1e-9 * value else write(value)
