"""XML whose root holds the records, as an XES event log does. It is streamed, and no entity is ever expanded."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from ....errors import InputError
from ..sources.files import Stream
from .nested import DEEPEST, Nested, too_deep
from .table import NotALogError
from .text_file import BLOCK

LARGEST_RECORD = 64 << 20  # bytes in one child of the root


class XmlRecords(Nested):
    def __init__(self, stream: Stream, records: str | None) -> None:
        self.stream = stream
        first = next((documents for documents, _ in self._documents() if documents), [])
        super().__init__(stream.name, list(first), records)
        if not self.path:
            raise NotALogError(f"{stream.name} is XML that holds no list of records; export the log as CSV")

    def _documents(self) -> Iterator[tuple[Iterable[Any], float]]:
        """For each block of the file, a document of the root's children that ended in it."""
        name, elements = self.stream.name, _Elements(self.stream.name)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = elements.start, elements.end
        parser.CharacterDataHandler, parser.EntityDeclHandler = elements.text, elements.refuse_entity
        waiting = 0
        try:
            for block, done in self.stream.blocks(BLOCK):
                parser.Parse(block)
                children = elements.take()
                waiting = 0 if children else waiting + len(block)
                if waiting > LARGEST_RECORD:
                    raise InputError(f"{name} has an element of over {LARGEST_RECORD >> 20} MB, which is the limit")
                yield [children] if children else [], done
            parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"{name} is not valid XML ({error}); export it again, or as CSV") from None
        if children := elements.take():
            yield [children], 1.0


class _Element(NamedTuple):
    record: dict[str, Any]
    texts: list[str]
    children: dict[str, list[dict[str, Any]]]  # by tag, those that have attributes or children of their own


class _Elements:
    """Elements as records. One that has text, or a key and a value, is a field of its parent."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.root = _Element({}, [], {})
        self.open: list[_Element] = []

    def refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self.name} declares an entity, and the limit is none; remove its DOCTYPE")

    def start(self, _: str, attributes: dict[str, str]) -> None:
        if len(self.open) > DEEPEST:
            raise too_deep(self.name)
        self.open.append(_Element(attributes, [], {}) if self.open else self.root)

    def text(self, text: str) -> None:
        if len(self.open) > 1:
            self.open[-1].texts.append(text)

    def end(self, tag: str) -> None:
        record, texts, _ = self.open.pop()
        if not self.open:
            return
        parent, text, tag = self.open[-1], "".join(texts).strip(), tag.rpartition(":")[2]
        if isinstance(record.get("key"), str) and "value" in record:
            parent.record[record["key"]] = record["value"]
            return
        namesakes = parent.children.setdefault(tag, [])
        if record:
            namesakes.append(record)
        # Once one element of a tag is a record, so are the others, though they have text or nothing in them.
        is_record = (record and not text) or parent.record.get(tag) is namesakes
        parent.record[tag] = namesakes if is_record else text

    def take(self) -> dict[str, Any]:
        """The root's children so far, but for its own fields."""
        children = {tag: records for tag, records in self.root.record.items() if isinstance(records, list)}
        self.root.record.clear()
        self.root.children.clear()
        return children
