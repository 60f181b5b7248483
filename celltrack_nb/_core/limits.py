"""Bounds far above real use. A file beyond one is refused from its header, before memory is spent on it."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError

FRAME_PIXELS = 2**33
CHUNK_BYTES = 2**32
FRAMES = 10_000_000
CHANNELS = 1024
TEXT_BYTES = 8 * 2**30
METADATA_BYTES = 2**26
WORKBOOK_BYTES = 2**31
COLUMNS = 16_384
ROWS = 200_000_000
CELLS = 2_000_000_000
WORKBOOK_CELLS = 100_000_000
LINE_BYTES = 2**20
COORDINATE = 1e15
XML_DEPTH = 64
FAMILY_CELLS = 5000
MASK_FILES = 100_000


def check(amount: float, limit: int, what: str, name: object) -> None:
    if amount > limit:
        raise InputError(f"{name}: {amount:,.0f} {what} is beyond the limit of {limit:,}; crop or split it.")


@contextmanager
def in_memory(name: object) -> Iterator[None]:
    """A file within the limits may still be too large for this machine, which is no damage."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{name} does not fit into this machine's memory; crop or split it.") from None
