"""From a stack to a Movie: settle which axis is which, and say what was assumed."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.errors import InputError
from ..._core.movie import Movie
from ..._core.units import SECONDS, Given, calibration_of, uneven_note
from .stack import Index, Read, Stack, check_position

GREY = 3
"""The channel of a colour image that holds the mean of red, green and blue."""
_COLOURS = ("red", "green", "blue", "grey")
_MOST_CHANNELS_GUESSED = 4
_OFF_PLAN = 0.05  # the share by which a measured interval must miss the planned one to be worth a note


def as_movie(
    stack: Stack,
    name: str,
    source: str | None,
    axes: str | None,
    channel: int | None,
    position: int | None,
    given: Given,
) -> Movie:
    _check_pixels(stack, name)
    letters, notes = (_given_axes(stack, axes, name), []) if axes else _guess_axes(stack, name, given)
    size = dict(zip(letters, stack.shape, strict=True))
    frame_shape = tuple(size[axis] for axis in "ZYX" if axis in size)
    colours = GREY + 1 if size.get("S", 1) >= 3 else 1
    limits.check(math.prod(frame_shape), limits.FRAME_PIXELS, "pixels in a frame", name)
    limits.check(size.get("T", 1), limits.FRAMES, "frames", name)
    limits.check(size.get("C", 1), limits.CHANNELS, "channels", name)

    positions = (len(stack.positions) or 1) * size.get("P", 1)
    if position is None and positions > 1:
        position = stack.own or 0
        label = f" ({label})" if (label := (*stack.positions, "0")[position]) != str(position) else ""
        notes.append(f"Of {positions} positions (0 to {positions - 1}), position {position}{label} was read.")
    check_position(position := position or 0, positions, name)
    channel_names = stack.channel_names if len(stack.channel_names) == size.get("C", 1) else ()
    if colours > 1:
        channel_names = tuple(f"{own} {part}".strip() for own in channel_names or [""] for part in _COLOURS)
    if channel is None:
        channel = colours - 1
        if colours > 1:
            notes.append("Colour was read as grey (channel 3); channels 0, 1 and 2 are red, green and blue.")
        if "C" in size:
            notes.append(f"Of {size['C']} channels (0 to {size['C'] - 1}), channel 0 was read.")
            notes[-1] += f" They are {', '.join(channel_names)}." * bool(channel_names)

    found, doubts = calibration_of(stack.steps, len(frame_shape))
    # Times belong to the axis that the file calls time, or to its only unnamed one.
    frames = (
        size["T"] if "T" in size and ("T" not in stack.axes or stack.axes[letters.index("T")] == "T") else 0
    )
    stamped = _stamped(found, stack.times, frames, notes)
    calibration, assumed = given.over(stamped or found, len(frame_shape))
    if (stamped is None or given.interval) and stack.counts is not None and len(stack.counts) == frames:
        times = stack.counts * calibration.interval
        calibration = calibration.with_times(range(frames), times, calibration.time_unit)
    assumed += uneven_note(calibration)
    dtype = _pixel_type(stack.dtype)
    return Movie(
        _Frames(stack.read, letters, position % size.get("P", 1), colours, dtype),
        size.get("T", 1),
        frame_shape,
        dtype,
        n_channels=size.get("C", 1) * colours,
        channel=channel,
        calibration=calibration,
        name=name,
        source=source,
        axes=letters.replace("1", ""),
        notes=(*stack.notes, *notes, *(doubts if given.spacing is None else ()), *assumed),
        channel_names=channel_names,
        names=stack.names,
        position=position,
    )


def _stamped(
    stated: Calibration, times: np.ndarray | None, frames: int, notes: list[str]
) -> Calibration | None:
    """With the measured time of each frame, which beats a stated interval; None if there are none to use."""
    if times is None or len(times) != frames or len(known := np.flatnonzero(np.isfinite(times))) < 2:
        return None
    if (back := np.diff(times[known]) <= 0).any():
        if np.ptp(times[known]):
            notes.append(
                f"The time stamps do not rise after frame {known[back.argmax()]}, so they were not used; "
                "check the interval."
            )
        return None
    unit = stated.time_unit if stated.time_unit in SECONDS else "s"
    since = np.round(times[known] - times[known[0]], 6) / SECONDS[unit]
    found = stated.with_times(known, since, unit)
    if found.stamps and known[0]:  # time counts from frame 0
        found = stated.with_times(known, since + known[0] * found.interval, unit)
    if unit == stated.time_unit and abs(found.interval / stated.interval - 1) > _OFF_PLAN:
        notes.append(
            f"The frames are stamped {found.interval:.4g} {unit} apart, and that was used, not the planned "
            f"{stated.interval:.4g} {unit}."
        )
    return found


@dataclass(frozen=True)
class _Frames:
    read: Read
    letters: str
    position: int
    colours: int
    dtype: np.dtype

    def __call__(self, frame: int, channel: int) -> np.ndarray:
        channel, colour = divmod(channel, self.colours)
        fixed = {"T": frame, "C": channel, "P": self.position, "1": 0} | (
            {} if colour == GREY else {"S": colour}
        )
        image = np.asarray(self.read(tuple(fixed.get(letter, slice(None)) for letter in self.letters)))
        left = [letter for letter in self.letters if letter not in fixed]
        image = image.transpose([left.index(letter) for letter in "SZYX" if letter in left])
        if colour == GREY:
            image = _mean_colour(image)
        return np.ascontiguousarray(image, self.dtype)


def _mean_colour(image: np.ndarray) -> np.ndarray:
    if image.dtype.kind == "f":
        return (image[0] + image[1] + image[2]) / 3
    return (
        image[0].astype(np.uint16 if image.dtype == np.uint8 else np.int64) + image[1] + image[2] + 1
    ) // 3


def _pixel_type(dtype: np.dtype) -> np.dtype:
    """The type in the machine's byte order, widened where image libraries refuse it."""
    native = dtype.newbyteorder("=")
    return np.dtype({"bool": np.uint8, "float16": np.float32}.get(native.name, native))


def _check_pixels(stack: Stack, name: str) -> None:
    if stack.dtype.kind not in "buif":
        raise InputError(f"{name} holds values of type {stack.dtype}, not the real numbers of an image.")
    if len(stack.shape) < 2 or min(stack.shape) < 1:
        raise InputError(f"{name} has shape {stack.shape}, which is no image; it needs at least y and x.")


def _given_axes(stack: Stack, axes: str, name: str) -> str:
    """A letter for each axis, 1 for those of length one. The user may leave those out, and the colours."""
    wanted = str(axes).strip().upper()
    if set(wanted) - set("TZCYXSP") or len(set(wanted)) < len(wanted) or not {"Y", "X"} <= set(wanted):
        raise InputError(
            f"The axes '{axes}' must hold Y and X, and may hold T, Z, C (channel), S (colour) and "
            "P (position), each once; for example TZYX."
        )
    for unnamed in (
        _drop_single("Q" * len(stack.shape), stack.shape, keep="Q"),
        _drop_single(_with_plane(stack), stack.shape),
    ):
        places = [place for place, letter in enumerate(unnamed) if letter != "1"]
        rgb = stack.axes.endswith("S") and "S" not in wanted and len(wanted) == len(places) - 1
        if len(wanted) + rgb == len(places):
            named = dict(zip(places, wanted + "S" * rgb, strict=True))
            return _drop_single("".join(named.get(place, "1") for place in range(len(unnamed))), stack.shape)
    if "P" in wanted and len(stack.positions) > 1:  # the position is already chosen
        return _given_axes(stack, wanted.replace("P", ""), name)
    sizes = [size for size in stack.shape if size > 1]
    raise InputError(
        f"{name} has {len(sizes)} axes, of sizes {_sizes(sizes)}, but '{axes}' names {len(wanted)}; "
        "give one letter for each."
    )


def _guess_axes(stack: Stack, name: str, given: Given) -> tuple[str, list[str]]:
    letters = _drop_single(_with_plane(stack), stack.shape)
    letters = "".join(
        "Q" if letter in letters[:at] and letter != "1" else letter for at, letter in enumerate(letters)
    )
    unknown = [place for place, letter in enumerate(letters) if letter == "Q"]
    free = [letter for letter in "TZC" if letter not in letters]
    sizes = [size for size, letter in zip(stack.shape, letters, strict=True) if letter != "1"]
    if len(unknown) > len(free):
        raise InputError(f"{name} has axes of sizes {_sizes(sizes)} and does not name them; give the axes.")
    reason = "The file does not name all its axes" if unknown or "Q" in stack.axes[-2:] else ""

    named = dict(enumerate(letters))
    if unknown and "T" in free:
        named[unknown.pop(0)] = "T"
    if unknown and "C" in free:
        shortest = min(reversed(unknown), key=lambda place: stack.shape[place])
        if stack.shape[shortest] <= _MOST_CHANNELS_GUESSED or len(unknown) > ("Z" in free):
            named[shortest] = "C"
            unknown.remove(shortest)
    named.update(dict.fromkeys(unknown, "Z"))
    letters = "".join(named.values())

    pages_only = reason and "T" not in stack.axes and "T" in letters and "Z" not in letters
    if pages_only and given.has_z_step and _is_volume(stack, letters.replace("T", "Z")):
        letters = letters.replace("T", "Z")
        reason = "A z step was given, and the file looks like one z stack"
    elif "T" not in letters and "Z" in letters:
        if _is_volume(stack, letters):
            reason = "The file has no time axis and looks like one z stack"
        else:
            letters = letters.replace("Z", "T")
            reason = "The file calls its pages z slices, but has no time axis and looks like a time-lapse"
    elif (
        "T" not in letters and "C" in letters and stack.shape[letters.index("C")] > 2 * _MOST_CHANNELS_GUESSED
    ):
        letters = letters.replace("C", "T")
        reason = "The file calls its pages channels, but has very many and no time axis"
    shown = letters.replace("1", "")
    if not reason or shown == "YX":
        return letters, []
    return letters, [f"{reason}: axes {shown} ({_sizes(sizes)}) were assumed. Set the axes if that is wrong."]


def _with_plane(stack: Stack) -> str:
    """The stack's axes, with Y and X at the end if it does not say where they are."""
    if {"Y", "X"} <= set(stack.axes):
        return stack.axes
    axes, shape = stack.axes.replace("Y", "Q").replace("X", "Q"), stack.shape
    if len(shape) > 2 and (axes[-1] in "CS" or shape[-1] <= _MOST_CHANNELS_GUESSED < min(shape[-3:-1])):
        return axes[:-3] + "YX" + (axes[-1] if axes[-1] != "Q" else "S" if shape[-1] >= 3 else "C")
    return axes[:-2] + "YX"


def _drop_single(letters: str, shape: tuple[int, ...], keep: str = "YX") -> str:
    return "".join(
        "1" if size == 1 and letter not in keep else letter
        for letter, size in zip(letters, shape, strict=True)
    )


def _is_volume(stack: Stack, letters: str) -> bool:
    """Whether pages tagged as z really are: the file states a z step, or the specimen fades at both ends."""
    z_step, x_step = (stack.steps.get(axis, (1.0, ""))[0] for axis in "ZX")
    if z_step not in (0, 1, x_step) and "T" not in stack.steps:
        return True
    size = dict(zip(letters, stack.shape, strict=True))
    if size["Y"] * size["X"] > limits.FRAME_PIXELS:
        return True

    def contrast(z: int) -> float:
        index: Index = tuple(slice(None) if letter in "YXS" else z * (letter == "Z") for letter in letters)
        return float(np.nan_to_num(np.asarray(stack.read(index), np.float32)).std())

    profile = [contrast(int(z)) for z in np.unique(np.linspace(0, size["Z"] - 1, 9).round())]
    return max(profile[0], profile[-1]) < 0.6 * max(profile)


def _sizes(sizes: list[int]) -> str:
    return " × ".join(map(str, sizes))
