"""Opening and writing files: one-line errors, and writes that happen wholly or not at all."""

import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError, Stopped

PathLike = str | os.PathLike[str]


def existing(path: PathLike) -> Path:
    """The absolute path of a file or folder that is there and holds something."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file or folder, not a {type(path).__name__}.")
    with reading(path):
        found = Path(os.path.abspath(os.path.expanduser(path)))
        if not os.fspath(path) or not found.exists():
            raise InputError(f"There is no file or folder '{path}'; check the path.")
        if not found.is_dir() and not (found.is_file() and found.stat().st_size):
            raise InputError(f"{found.name} is empty, or is no regular file; save or copy it again.")
    return found


@contextmanager
def reading(path: PathLike, kind: str = "") -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into one line that names the file."""
    name = Path(path).name
    try:
        yield
    except (InputError, Stopped):
        raise
    except PermissionError as error:
        raise InputError(f"{name} cannot be read: permission denied.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__
        raise InputError(
            f"{name} cannot be read{f' as {kind}' if kind else ''} ({cause}). "
            "It may be truncated or damaged, or of a kind that is not supported; copy or export it again."
        ) from error


def natural_key(name: str) -> list[object]:
    """Sorts t2 before t10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


@contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write, which takes the place of `path` only if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    with _draft_of(target) as draft:
        yield draft
        flush(draft)
        os.replace(draft, target)


@contextmanager
def atomic_folder(path: PathLike, *, replace: bool = True) -> Iterator[Path]:
    """Yield an empty temporary folder to fill, which replaces `path` only if the block succeeds.

    The caller decides beforehand whether what is at `path` may be replaced. Without `replace`, a folder
    that another program has filled meanwhile is an error.
    """
    target = Path(path).expanduser().resolve()
    if target.is_file():
        raise InputError(f"{path} is a file; give the name of a folder.")
    with _draft_of(target) as draft:
        draft.mkdir()
        yield draft
        for file in draft.rglob("*"):
            if file.is_file():
                flush(file)
        if not (replace and target.exists()):
            os.rename(draft, target)
        elif not _exchange(draft, target):
            earlier = target.with_name(f"{target.name}.earlier-{secrets.token_hex(4)}")
            os.rename(target, earlier)
            try:
                os.rename(draft, target)
            except BaseException:
                os.rename(earlier, target)
                raise
            shutil.rmtree(earlier, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """A hidden name beside the target, with its suffix. Whatever bears that name at the end is removed."""
    prefix = f".partial-{zlib.crc32(os.fsencode(target.name)):08x}-"
    draft = target.with_name(f"{prefix}{os.getpid()}-{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for earlier in target.parent.glob(f"{prefix}*-*"):
            if _is_abandoned(earlier):
                _remove(earlier)
        yield draft
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. Nothing there was changed."
        ) from error
    finally:
        _remove(draft)


def _is_abandoned(draft: Path) -> bool:
    """Whether the process that was writing it has been killed."""
    import psutil

    writer = draft.name.split("-")[2]
    return writer.isdecimal() and not psutil.pid_exists(int(writer))


def _remove(path: Path) -> None:
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def flush(file: Path) -> None:
    with open(file, "rb+") as stream:
        os.fsync(stream.fileno())


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step where the system can, so that a kill never finds neither in place."""
    import ctypes

    if os.name != "posix":
        return False
    system, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    if hasattr(system, "renameat2"):
        return system.renameat2(here, names[0], here, names[1], swap) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(*names, swap) == 0
