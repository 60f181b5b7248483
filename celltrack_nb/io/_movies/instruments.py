"""How instruments name their files, where the words before the numbers do not tell."""

import re
from collections.abc import Sequence

from .stamps import STAMP

_WELL = r"[A-Z]{1,2}\d{1,2}"
_GUID = r"[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"

# A group's first letter is its axis. `base` is the user's own part, `kind` tells raw images from renderings,
# and `skip` varies without meaning. NIS, ZEN, Leica and Micro-Manager 2 spell out what each number counts.
NAMINGS = {
    "Incucyte": rf"(?P<base>(?:.*[_/])?)(?P<P>{_WELL}_\d+)_(?P<T>(?=\d+[dy]\d\d[hm]){STAMP})",
    "Harmony": (
        r"(?P<base>.*?)(?P<P>r\d\dc\d\df\d+)p(?P<Z>\d+)(?:rc\d+)?-ch(?P<C>\d+)(?:sk|t)(?P<T>\d+)(?:fk\d+fl\d+)?"
    ),
    "Micro-Manager": r"(?P<base>(?:.*/)?)img_(?P<T>\d{9})_(?P<C>.*)_(?P<Z>\d{3})",
    "Yokogawa": (
        rf"(?P<base>(?:.*[_/])?)(?P<P>{_WELL})_T(?P<T>\d{{4}})(?P<P2>F\d+L\d+)A(?P<C2>\d+)Z(?P<Z>\d+)C(?P<C>\d+)"
    ),
    "Yokogawa CQ1": r"(?P<base>.*?)(?P<P>W\d{4}F\d{4})T(?P<T>\d{4})Z(?P<Z>\d+)C(?P<C>\d+)",
    "EVOS": (
        r"(?P<base>.*_)(?P<kind>T?[RMD])_p(?P<T>\d+)(?:_z(?P<Z>\d+))?_(?P<P>\d+_[A-Z]\d\df\d+)d(?P<C>\d+)"
    ),
    "ImageXpress": (
        r"(?=.*TimePoint_|.*_[A-P]\d\d_[sw]\d)(?P<base2>(?:.*/)??)(?:TimePoint_(?P<T>\d+)/)?(?:ZStep_(?P<Z>\d+)/)?"
        rf"(?P<base>(?:[^/]*_)?)(?P<P>[A-Z]{{1,2}}\d\d(?:_s\d+?)?)(?:_w(?P<C>\d))?(?:_?(?P<skip>{_GUID}))?"
    ),
    "MetaMorph": r"(?=.*_[st]\d+$)(?P<base>.*)_w(?P<C>\d.*?)(?:_(?P<P>s\d+))?(?:_t(?P<T>\d+))?",
}
SUBFOLDER = re.compile(
    rf"(?i:images?|default|(?:.*[-_ ])?(?:timepoint|zstep|time|t|pos|position|xy|well|site|field|fov)[-_ ]?"
    rf"[a-p]?\d[-_\d]*)|{_WELL}(?:[-_](?:Site_)?\d+)?"
)
"""The folders that hold a part of one experiment."""

MASK_ENDINGS = ("_cp_masks", "_masks", "_mask", "_labels", "_label", "_seg")
_OF_CELLPOSE = re.compile(r"(.*?)_(?:cp_)?(?:masks|seg|flows|dP|outlines|output)")


def stem(file: str) -> str:
    return file.rpartition(".")[0] or file


def without_extras(files: Sequence[str]) -> tuple[list[str], list[str]]:
    """The images themselves, and a note on any thumbnails, renderings and masks that lie among them."""
    stems = set(map(stem, files))
    originals = any(name.endswith("_ORG") for name in stems)  # ZEN exports these beside its renderings

    def is_extra(name: str) -> bool:
        derived = _OF_CELLPOSE.fullmatch(name)
        rendered = originals and not name.endswith("_ORG")
        return "_thumb" in name.lower() or rendered or bool(derived and derived[1] in stems)

    extras = {file for file in files if is_extra(stem(file))}
    if len(extras) in (0, len(files)):
        return list(files), []
    note = f"{len(extras):,} thumbnail(s), rendering(s) or mask(s) were left out, such as {min(extras)}."
    return [file for file in files if file not in extras], [note]


def mask_ending(files: Sequence[str]) -> str | None:
    """How the names of masks end, if they lie beside the images that they were made from."""
    stems = set(map(stem, files))
    ranked = sorted(files, key=lambda file: file.endswith(".npy"))
    found = (
        file[len(stem(file)) - len(ending) :]
        for file in ranked
        for ending in MASK_ENDINGS
        if stem(file).endswith(ending) and stem(file).removesuffix(ending) in stems
    )
    return next(found, None)
