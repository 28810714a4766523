"""Ways to cut lines of text into fields: by a format string, by a pattern, or at fixed places."""

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import InputError
from ..values import regexes
from ..values.cells import Array, buffers

Fields = tuple[Array, dict[str, pa.Array]]  # which lines fit, and the cells of every line

_SPACE, _NEWLINE, _BACKSLASH = b" \n\\"
# Apache's directives (mod_log_config), under nginx's names where they mean the same.
_APACHE = {
    **{"h": "remote_addr", "a": "peer_addr", "l": "ident", "u": "remote_user", "r": "request", "s": "status"},
    **{"b": "body_bytes_sent", "v": "server_name", "m": "request_method", "U": "uri"},
    **{"t": "time_received", "D": "time_taken_us", "T": "time_taken_s"},
}


class Cutter(Protocol):
    names: list[str]

    def cut(self, block: bytes, columns: list[str]) -> Fields:
        """Cut a block of lines, each with its line end."""


def _slices(block: bytes, starts: Array, ends: Array, valid: Array | None = None) -> pa.Array:
    """These stretches of a block, in order, as cells. An empty one is null."""
    offsets = np.stack([starts, ends], axis=1).astype(np.int32).ravel()
    every = pa.Array.from_buffers(pa.string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(block)])
    return every.take(pa.array(np.arange(0, len(offsets), 2), mask=None if valid is None else ~valid))


def _bounds(data: Array) -> tuple[Array, Array]:
    ends = np.flatnonzero(data == _NEWLINE)
    return np.append(0, ends[:-1] + 1), ends


def lines_of(block: bytes) -> pa.Array:
    return _slices(block, *_bounds(np.frombuffer(block, np.uint8)))


class Template:
    """A format string as nginx writes them: each $field runs up to the text that follows it.

    Runs of spaces count as one. A last field called `rest` may be missing, with the text before it.
    """

    def __init__(self, template: str) -> None:
        self._has_tabs = "\t" in template
        parts = re.split(r"\$(\{[^{}]+\}|\w+)", re.sub(" +", " ", template.strip(" ")))
        self.names = _distinct([name.strip("{}") for name in parts[1::2]])
        self._texts = [part.encode() for part in parts[::2]]  # before, between and after the fields
        if not self.names or not all(self._texts[1:-1]):
            raise InputError(
                f"--log-format {template[:200]!r} needs fields, such as $status or %s, with some text between each "
                "two; or give a pattern with named groups, such as (?P<status>\\d+)"
            )

    def _squeezed(self, block: bytes) -> bytes:
        block = block if self._has_tabs else block.replace(b"\t", b" ")
        data = np.frombuffer(block, np.uint8)
        spare = data == _SPACE
        spare[1:] &= (data[:-1] == _SPACE) | (data[:-1] == _NEWLINE)
        return data[~spare].tobytes() if spare.any() else block

    def cut(self, block: bytes, columns: list[str]) -> Fields:
        block = self._squeezed(block)
        data = np.frombuffer(block, np.uint8)
        at, ends = _bounds(data)
        wherever = cache(lambda byte: np.flatnonzero(data == byte))
        places = {text: _places(data, text, wherever) for text in set(self._texts) if text}
        fits, cells = np.ones(len(at), bool), {}
        if opening := self._texts[0]:
            fits = np.isin(at, places[opening])
            at = np.minimum(at + len(opening), ends)
        index, before = at, b""
        for name, following, text in zip(self.names, [*self.names[1:], None], self._texts[1:], strict=True):
            stop = ends
            if text:
                # The next of the same separator needs no search.
                index = index + 1 if text == before and len(text) == 1 else np.searchsorted(places[text], at)
                stop, before = places[text].take(index, mode="clip"), text
                if following != "rest" or text.endswith((b'"', b"]")):
                    fits &= stop < ends
                stop = np.minimum(stop, ends)
            if name in columns:
                cells[name] = _slices(block, at, stop, stop > at)
            at = np.minimum(stop + len(text), ends)
        return fits, cells


def _places(data: Array, text: bytes, wherever: Callable[[int], Array]) -> Array:
    """Wherever the text stands, and then a place past the end. A quote after a backslash does not count."""
    rarest = max(range(len(text)), key=lambda at: (text[at] == ord("="), text[at] != _SPACE))
    found = wherever(text[rarest])
    if rarest:
        found = found[found >= rarest] - rarest
    for offset, byte in enumerate(text):
        if offset != rarest:
            found = found[data.take(found + offset, mode="clip") == byte]
    if text.startswith(b'"'):
        found = found[(data[found - 1] != _BACKSLASH) | (data[found - 2] == _BACKSLASH)]
    return np.append(found, len(data))


def values_of(keys: list[str], texts: pa.Array) -> dict[str, pa.Array]:
    """In each text, the first value of each of these keys, as in key=5 or key="two words"."""
    offsets, data = buffers(texts.fill_null(""))
    if not keys or not len(data):
        return {key: pa.nulls(len(texts), pa.string()) for key in keys}
    wherever = cache(lambda byte: np.flatnonzero(data == byte))
    spaces, quotes = (_places(data, text, wherever) for text in (b" ", b'"'))
    starts, ends, block, values = offsets[:-1], offsets[1:], data.tobytes(), {}
    opens_a_text = np.zeros(len(data) + 1, bool)
    opens_a_text[starts] = True
    for key in keys:
        found = _places(data, f"{key}=".encode(), wherever)[:-1]
        found = np.append(found[opens_a_text[found] | (data[found - 1] == _SPACE)], len(data))
        first = found[np.searchsorted(found, starts)] + len(key.encode()) + 1
        is_quoted = data.take(first, mode="clip") == ord('"')
        first = np.minimum(first + is_quoted, ends)
        last = np.where(is_quoted, quotes[np.searchsorted(quotes, first)], spaces[np.searchsorted(spaces, first)])
        last = np.minimum(last, ends)
        values[key] = pc.ascii_rtrim(_slices(block, first, last, last > first), ",;")
    return values


def _distinct(names: list[str]) -> list[str]:
    return [name if name not in names[:at] else f"{name} ({at + 1})" for at, name in enumerate(names)]


class Pattern:
    """A regular expression, whose named groups are the fields."""

    def __init__(self, pattern: str, first_lines: list[str]) -> None:
        regexes.check(pattern, pa.array(first_lines, pa.string()))
        self.pattern, self.names = pattern, regexes.group_names(pattern)
        if len(set(self.names)) < len(self.names):
            raise InputError(f"--log-format {pattern[:60]!r} has two groups of one name; rename one")

    def cut(self, block: bytes, columns: list[str]) -> Fields:
        return regexes.groups(lines_of(block), self.pattern, columns)


class Ruled:
    """Columns of fixed width, under a header that is underlined with dashes."""

    def __init__(self, header: str, rule: str) -> None:
        starts = [run.start() for run in re.finditer("-+", rule)]
        self._spans = list(pairwise([*starts, 1 << 30]))
        self.names = _distinct([header[start:end].strip() or "blank" for start, end in self._spans])

    def cut(self, block: bytes, columns: list[str]) -> Fields:
        lines, spans = lines_of(block), dict(zip(self.names, self._spans, strict=True))
        cells = {name: pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, *spans[name])) for name in columns}
        return np.ones(len(lines), bool), {name: regexes.or_null(column) for name, column in cells.items()}


def cutter_for(log_format: str, first_lines: list[str]) -> Cutter:
    """A pattern with named groups, or a format string, which may be pasted with its directive and its quotes."""
    if regexes.group_names(log_format):
        return Pattern(log_format, first_lines)
    if len(log_format) > regexes.LONGEST_PATTERN:
        raise InputError(f"--log-format has over {regexes.LONGEST_PATTERN:,} characters, which is the limit")
    if log_format.lstrip().startswith(("log_format ", "'")):
        log_format = "".join(re.findall(r"'([^']*)'", log_format)) or log_format
    elif directive := re.match(r'\s*LogFormat\s+"(.*)"', log_format):
        log_format = directive[1]
    log_format = log_format.replace('\\"', '"').replace("\\t", "\t")
    if not re.search(r"\$[\w{]", log_format):
        log_format = re.sub(r"%[<>!\d,]*(?:\{([^{}]*)\})?([a-zA-Z])", _from_apache, log_format)
    return Template(log_format)


def _from_apache(directive: re.Match[str]) -> str:
    argument, letter = directive.groups()
    if letter == "t":
        return "${time_received}" if argument else "[${time_received}]"
    if letter == "T" and argument:
        return f"${{time_taken_{argument}}}"
    return f"${{{argument or _APACHE.get(letter, f'field_{letter}')}}}"
