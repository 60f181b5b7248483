"""XML in and out: no entities, bounded depth, and text that stays text."""

import codecs
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from .._core import limits
from .._core.errors import InputError
from ..progress import checkpoint

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    text: list[str]


def elements(source: Path | bytes, name: str) -> Iterator[Element]:
    """Each element in the order it opens. Its text is complete if it has no children."""
    ready: list[Element] = []
    nested: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        limits.check(len(nested) + 1, limits.XML_DEPTH, "levels of nesting", name)
        ready.append(Element(tag.rpartition(":")[2], attributes, []))
        nested.append(ready[-1])

    def text(data: str) -> None:
        if nested[-1] is ready[-1]:
            nested[-1].text.append(data)

    def refuse(*_: object) -> None:
        raise InputError(f"{name} declares XML entities, which are never expanded; remove its DOCTYPE.")

    if isinstance(source, Path):
        limits.check(source.stat().st_size, limits.TEXT_BYTES, "bytes", name)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: nested.pop()
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    with open(source, "rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
        try:
            for chunk in _chunks(stream):
                parser.Parse(chunk, False)
                checkpoint()
                yield from ready[:-1]
                del ready[:-1]
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(f"{name} is truncated or is not valid XML ({error}); export it again.") from None
    yield from ready


def _chunks(stream: BinaryIO) -> Iterator[bytes] | Iterator[str]:
    """Text where an encoding is declared, since expat itself knows only a few."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([-\w]+)""", stream.read(200))
    stream.seek(0)
    chunks = iter(lambda: stream.read(2**20), b"")
    if declared and not re.match(rb"utf-?(16|32)", declared[1].lower()):
        b" ".decode(declared[1].decode(), "replace")  # refuses codecs that are no text encodings, such as bz2
        return codecs.iterdecode(chunks, declared[1].decode(), "replace")
    return chunks


def root_tag(path: Path) -> str | None:
    """The name of the outermost element, or None if the file is no XML."""
    with open(path, "rb") as stream:
        head = stream.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if path.suffix.lower() != ".xml" and not head.startswith((b"<?xml", b"<TrackMate", b"<Tracks", b"<root")):
        return None
    return next(elements(path, path.name)).tag


def number(attributes: Mapping[str, str], key: str, owner: str, name: str) -> float:
    try:
        return float(attributes[key])
    except KeyError:
        raise InputError(f"{name}: {owner} has no {key}; export the file again.") from None
    except ValueError:
        raise InputError(f"{name}: the {key} of {owner} is {attributes[key][:40]!r}, not a number.") from None


def tag(name: str, attributes: Mapping[str, object], *, close: bool = True) -> str:
    """An element without content, or with `close=False` its opening tag."""
    pairs = "".join(f" {key}={quoted(value)}" for key, value in attributes.items())
    return f"<{name}{pairs}{' /' if close else ''}>"


def quoted(value: object) -> str:
    return quoteattr(_NOT_IN_XML.sub("\ufffd", str(value)))
