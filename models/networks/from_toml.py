"""A network from its description: named stations with units, as a TOML file holds them."""

import difflib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ..accuracy import HOW_TO_CHECK
from ..arguments import errors_about
from ..distributions import distribution
from ..units import parse_rate, parse_share
from .blocking_line import BlockingLine
from .closed import ClosedNetwork
from .open import MAX_STATIONS, OpenNetwork

_COMMON = ("name", "service", "service_rate")
_STATION_KEYS = {
    "open": (*_COMMON, "servers", "arrival_rate", "next"),
    "closed": (*_COMMON, "servers", "next"),
    "line": (*_COMMON, "waiting_room"),
}
_NETWORKS: dict[str, Any] = {"open": OpenNetwork, "closed": ClosedNetwork, "line": BlockingLine}


@dataclass(frozen=True)
class NamedNetwork:
    names: list[str]
    network: OpenNetwork | ClosedNetwork | BlockingLine

    @classmethod
    def read(cls, table: dict[str, Any]) -> "NamedNetwork":
        """A `population` makes the network closed, and an `arrival_rate` for the whole makes it a blocking line."""
        _check_keys(table, ("population", "arrival_rate", "station"), "the file")
        stations = table.get("station")
        if not isinstance(stations, list) or not stations or not all(isinstance(each, dict) for each in stations):
            raise InputError("there are no stations: give a [[station]] table for each, with a name and a service")
        if len(stations) > MAX_STATIONS:
            raise InputError(f"{len(stations):,} stations are past the limit of {MAX_STATIONS:,}: merge some")
        if "population" in table and "arrival_rate" in table:
            raise InputError("a closed network has no arrivals: leave out population or arrival_rate")
        kind = "closed" if "population" in table else "line" if "arrival_rate" in table else "open"
        names = [str(station.get("name", number)) for number, station in enumerate(stations)]
        if len(set(names)) < len(names):
            raise InputError(f"two stations are called {max(names, key=names.count)!r}: give each its own name")

        def each(read: Callable[[dict[str, Any]], Any]) -> list[Any]:
            values = []
            for name, station in zip(names, stations, strict=True):
                with errors_about(f"station {name!r}"):
                    values.append(read(station))
            return values

        each(lambda station: _check_keys(station, _STATION_KEYS[kind], f"a station of this {kind} network"))
        rates, cvs = zip(*each(lambda station: _service(station, kind)), strict=True)
        given: dict[str, Any] = {"service_rates": rates}
        if kind == "line":
            given["arrival_rate"] = parse_rate(table["arrival_rate"])
            given["waiting_rooms"] = each(lambda station: station.get("waiting_room", 0))
        else:
            given["servers"] = each(lambda station: station.get("servers", 1))
            given["routing"] = each(lambda station: _row(station, names))
        if kind == "open":
            given["external_rates"] = each(lambda station: parse_rate(station.get("arrival_rate", 0)))
            given["service_cvs"] = cvs
        if kind == "closed":
            given["population"] = table["population"]
            if not any(map(any, given["routing"])):
                del given["routing"]  # which makes it a cycle

        def name_of(number: re.Match[str]) -> str:
            return repr(names[int(number[0])]) if int(number[0]) < len(names) else number[0]

        try:
            return cls(names, _NETWORKS[kind](**given))
        except InputError as error:  # the constructors know stations only by number
            named = re.sub(r"(?<=station )\d+|(?<=\[)\d+(?=\])", name_of, str(error))
            raise InputError(named) from None

    @property
    def warnings(self) -> list[str]:
        """Those of the stations, where an open network has approximate ones."""
        if not isinstance(self.network, OpenNetwork):
            return []
        each = zip(self.names, self.network.stations, strict=True)
        return [f"At {name}: {text.removesuffix(HOW_TO_CHECK)}" for name, station in each for text in station.warnings]

    def summary(self) -> dict[str, Any]:
        """The measures of the whole, with those of each station under "stations"."""
        network = self.network
        rows: list[dict[str, float]]
        if isinstance(network, BlockingLine):
            kind, rows = "line with blocking", [vars(station) for station in network.stations]
        else:
            kind = "open network" if isinstance(network, OpenNetwork) else "closed network"
            rows = [
                {name: getattr(station, name) for name in ("servers", "throughput", "utilization", "p_wait")}
                | {f"mean_{name}": getattr(station, name).mean() for name in ("in_system", "wait", "sojourn")}
                for station in network.stations
            ]
        measures = ("population", "throughput", "p_block", "mean_in_system", "mean_sojourn")
        whole = {name: getattr(network, name) for name in measures if hasattr(network, name)}
        stations = [{"name": name, **row} for name, row in zip(self.names, rows, strict=True)]
        return {"kind": kind, "exact": network.exact, **whole, "stations": stations}


def _check_keys(table: Collection[str], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key[:60], known, n=1, cutoff=0.75)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(list(known)[:20])}"
            raise InputError(f"{key[:60]!r} is not known in {where}: {hint}")


def _service(station: dict[str, Any], kind: str) -> tuple[float, float]:
    """The rate and the CV of a station's service."""
    if ("service" in station) == ("service_rate" in station):
        raise InputError('give one of service and service_rate, as in service = "3min"')
    if "service_rate" in station:
        return parse_rate(station["service_rate"]), 1.0
    law = distribution(station["service"])
    if not law.memoryless and kind != "open" and str(station.get("servers")) != "inf":
        raise InputError(f"a {kind} network is solved for exponential service, not {law.name}: give only the mean")
    return 1 / law.mean(), 1.0 if law.memoryless else law.cv()


def _row(station: dict[str, Any], names: list[str]) -> list[float]:
    onward = station.get("next", {})
    onward = {onward: 1} if isinstance(onward, str) else onward
    if not isinstance(onward, dict):
        raise InputError(f'next is {onward!r}: give a name, or shares by name, as in next = {{ lab = "30%" }}')
    _check_keys(onward, names, "the names of stations")
    return [parse_share(onward[name]) if name in onward else 0.0 for name in names]
