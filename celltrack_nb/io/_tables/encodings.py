"""Text in whatever encoding it was saved, as UTF-8 with \\n line ends."""

import codecs
import re

from ..._core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(data: bytes, name: str, notes: list[str]) -> bytes:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and (head := data[:400]).count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        data = data.decode(encoding, "replace").encode()
    elif not data.isascii():
        text, strays = re.subn("[\udc80-\udcff]", _western, data.decode(errors="surrogateescape"))
        if strays:  # numbers are the same in every code page
            data = text.encode()
            notes.append(f"{name} is not UTF-8, so its letters were read as Western European (Windows-1252).")
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if 0 in data:
        raise InputError(
            f"{name} is not a text table or a known kind of movie, or is damaged. "
            "Save a table as CSV or XLSX, and a movie as TIFF with the suffix .tif."
        )
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
