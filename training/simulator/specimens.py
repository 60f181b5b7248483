"""What lies on the slide. Each function lays out cells of about the given width in pixels."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.segmentation import find_boundaries

from .fields import GRID, SHAPE, SIZE, blur, direction, log_uniform, rotated, sign, specks, texture
from .packing import packed
from .shapes import Canvas, lobed, oval, rod

_MOST_CELLS = 350  # bounds the time that a scene of tiny cells takes


@dataclass
class Specimen:
    labels: np.ndarray
    mass: np.ndarray
    """Optical thickness, or the amount of dye; about 1 in a typical cell."""
    device: np.ndarray = field(default_factory=lambda: np.zeros(SHAPE, np.float32))
    """The optical thickness of traps and walls, on the same scale."""


def _per_cell(rng: Generator, owner: np.ndarray, spread: float) -> np.ndarray:
    return rng.lognormal(0, spread, owner.max() + 1).astype(np.float32)[owner]


def _count(rng: Generator, cell_area: float, least: float, most: float) -> int:
    """A number of cells that covers a share of the field between the two bounds."""
    return min(int(log_uniform(rng, least, most) * SIZE**2 / cell_area) + 1, _MOST_CELLS)


def _places(rng: Generator, count: int) -> np.ndarray:
    """Positions that are spread evenly or in patches."""
    weights = np.exp(rng.uniform(0, 2) * texture(rng, 20).ravel().astype(float))
    return GRID.reshape(2, -1).T[rng.choice(SIZE**2, count, p=weights / weights.sum())] + rng.random(
        (count, 2)
    )


def _lattice(rng: Generator, pitch: float) -> np.ndarray:
    """The points of a square array."""
    steps = np.arange(rng.uniform(0.2, 0.8) * min(pitch, SIZE), SIZE - 1, pitch)
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def _bacteria(rng: Generator, canvas: Canvas, width: float) -> Specimen:
    mottling = 1 + rng.uniform(0, 0.16) * texture(rng, width * rng.uniform(0.15, 0.5))
    mass = (
        canvas.height ** rng.uniform(0.5, 1.3) * mottling * _per_cell(rng, canvas.owner, rng.uniform(0, 0.12))
    )
    if rng.random() < 0.2:  # inclusion bodies
        mass *= 1 + sign(rng) * 0.4 * specks(rng, 0.15 / width**2, width / 5).clip(0, 1.5)
    return Specimen(canvas.labels, mass)


def _add_rods(
    rng: Generator, canvas: Canvas, centres: np.ndarray, angles: np.ndarray, lengths: np.ndarray, width: float
) -> None:
    fatness = rng.uniform(0.95, 1.16)
    for centre, angle, length in zip(centres, angles, lengths, strict=True):
        dividing = length > 1.15 * np.median(lengths) and rng.random() < 0.5
        own = width * fatness * rng.normal(1, 0.03)
        shape = rod(length + own - width, own, rng.normal(0, 0.12) / length, dividing * rng.uniform(0, 0.3))
        canvas.add(shape, centre, angle, own)


def colony(rng: Generator, width: float) -> Specimen:
    """Rods or cocci in a packed monolayer."""
    aspect = 1 if rng.random() < 0.12 else rng.uniform(2.2, 7)
    heading, side = rng.uniform(0, np.pi), min(1.25 * SIZE, 30 * width)
    if aspect > 1 and rng.random() < 0.45:  # rows, pole to pole
        lengths = (
            width
            * aspect
            * 2 ** rng.uniform(-0.55, 0.55, (int(side / width), int(side / width / aspect) + 2))
        )
        along = lengths.cumsum(axis=1) - lengths / 2 - rng.uniform(0, width * aspect, (len(lengths), 1))
        across = np.indices(lengths.shape)[0] * width * rng.uniform(0.93, 1.05)
        angles = heading + rng.normal(0, rng.uniform(0, 0.2), lengths.size)
    else:
        spacing = width * np.sqrt((aspect - 0.2) / rng.uniform(0.95, 1.25))
        lattice = np.indices((int(side / spacing) + 1,) * 2)
        along, across = (lattice + rng.uniform(-0.3, 0.3, lattice.shape)) * spacing
        lengths = width * np.maximum(aspect * 2 ** rng.uniform(-0.55, 0.55, along.shape), 1)
        director = texture(rng, width * aspect * rng.uniform(0.5, 1.5)) * rng.uniform(0.3, 1.2)
        angles = heading + director[along.astype(int) % SIZE, across.astype(int) % SIZE].ravel()
    centres = (
        np.transpose(rotated((along.ravel() - side / 2, across.ravel() - side / 2), -heading)) + SIZE / 2
    )
    if rng.random() < 0.6:
        u, v = rotated((centres - rng.uniform(0.3, 0.7, 2) * SIZE).T, heading)
        outside = np.hypot(u * rng.uniform(0.5, 1), v) - rng.uniform(1.5 * width, max(side / 2, 2 * width))
    else:
        outside = texture(rng, 2 * width)[tuple(centres.astype(int).T % SIZE)] - rng.uniform(-0.5, 1.5)
    keep = outside <= max(outside.min(), 0)
    lengths = lengths.ravel()[keep]
    canvas = Canvas(rng, rng.uniform(0, 0.45) * min(width, 16), 1.8 * width)
    _add_rods(rng, canvas, *packed(centres[keep], angles[keep], lengths, width), lengths, width)
    return _bacteria(rng, canvas, width)


def loose_rods(rng: Generator, width: float) -> Specimen:
    """Straight and curved rods and filaments, alone, in chains and side by side."""
    aspect, curl = log_uniform(rng, 2.3, 9), rng.uniform(0, 1.4)
    canvas = Canvas(rng, rng.uniform(0, 0.3) * width, 1.5 * width)
    for centre in _places(rng, _count(rng, 3 * aspect * width**2, 0.02, 0.8)):
        angle, length, bend = rng.uniform(0, 7), 0.0, rng.normal(0, curl) / (aspect * width)
        for _ in range(rng.geometric(0.35)):
            before, length = length, width * aspect * 2 ** rng.uniform(-0.5, 0.5)
            if rng.random() < 0.5:
                turned = angle + rng.normal(0, 0.3)
                centre = centre + 0.48 * (before * direction(angle) + length * direction(turned))
                angle = turned
            else:
                centre = centre + width * (
                    0.95 * direction(angle + np.pi / 2) + rng.normal() * direction(angle)
                )
            constriction = rng.uniform(0, 0.28) * (rng.random() < 0.2)
            canvas.add(rod(length, width, bend, constriction), centre, angle, width, 0.18)
    return _bacteria(rng, canvas, width)


def channels(rng: Generator, width: float) -> Specimen:
    """A mother machine: rods in file, or tilted against each other, in narrow channels off a trench."""
    bore = width * (rng.uniform(1, 1.25) if rng.random() < 0.5 else rng.uniform(1.25, 2))
    heading, pitch = rng.choice([rng.normal(0, 0.02), rng.uniform(0, 7)]), bore * log_uniform(rng, 2.2, 5)
    u, v = rotated(GRID - SIZE / 2, heading)
    mouth, aspect = rng.uniform(0.1, 0.8) * SIZE, log_uniform(rng, 2, 5)
    canvas, hollow = Canvas(rng), np.clip((u - mouth) / rng.uniform(1, width), 0, 1)
    for offset in np.arange(-SIZE / 2 + rng.uniform(0, min(pitch, SIZE / 2)), SIZE / 2, pitch):
        hollow = np.maximum(hollow, np.clip(bore / 2 - abs(v - offset) + 0.5, 0, 1))
        if rng.random() < 0.12:
            continue
        lengths = width * aspect * 2 ** rng.uniform(-0.5, 0.5, int(2 * SIZE / width / aspect) + 2)
        abreast = bore > 1.25 * width
        steps = lengths * (width / bore * rng.uniform(0.88, 1.2) if abreast else rng.uniform(0.97, 1.06))
        along = steps.cumsum() - steps / 2 - SIZE * rng.uniform(0.5, 0.7)
        keep = along < max(mouth - width, along[0] + 1)
        tilt = np.arcsin(np.clip((bore - width) / (lengths - width), 0, 0.85))
        tilt *= sign(rng) * np.where(rng.random(len(tilt)) < 0.2, -1, 1).cumprod()
        centres, angles = packed(
            np.c_[along, 0 * along + rng.uniform(-0.5, 0.5) * (bore - width)][keep],
            tilt[keep],
            lengths[keep],
            width,
            bore,
        )
        centres = np.transpose(rotated((centres[:, 0], centres[:, 1] + offset), -heading)) + SIZE / 2
        _add_rods(rng, canvas, centres, angles + heading, lengths[keep], width)
    specimen = _bacteria(rng, canvas, width)
    fringes = rng.uniform(0, 0.3) * np.cos((u if rng.random() < 0.5 else v) / (width * rng.uniform(0.1, 0.3)))
    trench = (
        np.clip((u - mouth) / width, 0, 1) * rng.uniform(0, 4) * (1 + fringes + 0.15 * texture(rng, width))
    )
    specimen.device = -rng.uniform(0.4, 3.2) * (hollow + trench)
    return specimen


def _traps(rng: Generator, width: float) -> tuple[Canvas, list[np.ndarray]]:
    """A lattice of like pillars, in pairs that form a funnel, and the place between each pair."""
    pillars, across = Canvas(rng), width * rng.uniform(0.6, 1.2)
    length, power = across * log_uniform(rng, 1.15, 2.1), rng.choice([2, 2, 2.2, 2.6, 4])
    heading, splay = rng.choice([rng.normal(0, 0.05), rng.uniform(0, 7)]), rng.uniform(0.2, 1)
    gap, pitch = across / 2 + width * rng.uniform(0.4, 0.85), width * rng.uniform(4.2, 6)
    places = _lattice(rng, pitch)
    for place in places:
        for side in (-1, 1):
            centre = place + side * gap * direction(heading + np.pi / 2)
            pillars.add(oval(length, across, power), centre, heading + side * splay, across)
    return pillars, [place + width * rng.uniform(0, 0.5) * direction(heading) for place in places]


def yeast(rng: Generator, width: float) -> Specimen:
    """Oval cells with buds and vacuoles, in clusters or held by traps."""
    trapped, canvas = rng.random() < 0.7, Canvas(rng, 0.03 * width, width / 2)
    pillars, places = (
        _traps(rng, width)
        if trapped
        else (Canvas(rng), list(_places(rng, _count(rng, 5 * width**2, 0.03, 0.9))))
    )
    canvas.rho = np.where(pillars.rho < 0.9, pillars.rho, canvas.rho)
    stretch, cluster = rng.uniform(1.1, 1.5), 0.3 if trapped else rng.uniform(0.05, 0.4)
    for place in places:
        if trapped and rng.random() < 0.15:
            continue
        family = [(place, width * rng.uniform(0.9, 1.45))]
        for member in range(2 * rng.geometric(cluster)):
            centre, size = family[rng.integers(len(family))]
            angle = rng.uniform(0, 7)
            if member:
                mother, size = (
                    size,
                    width * (rng.uniform(0.35, 0.7) if rng.random() < 0.35 else rng.uniform(0.7, 1.2)),
                )
                centre = centre + (mother + size) * rng.uniform(0.44, 0.56) * direction(angle)
            shape = oval(size * rng.uniform(1, stretch), size)
            if canvas.add(shape, centre, angle + rng.normal(0, 0.6), size, 0.25 if member else 0.5):
                family.append((centre, size))
    inside = canvas.owner > 0
    thickness = (canvas.radius / (width / 2)) ** rng.uniform(-0.6, 1)
    thickness *= _per_cell(rng, canvas.owner, rng.uniform(0.05, 0.35))
    vacuoles = np.clip(3 * (texture(rng, width / 5) - 0.7), 0, 1) * (canvas.rho < 0.7) * rng.uniform(0, 0.25)
    organelles = rng.uniform(0.01, 0.07) * texture(rng, width / rng.uniform(6, 14)) + rng.uniform(
        0, 0.2
    ) * specks(rng, 2 / width**2, width / 16)
    mass = (
        canvas.height ** rng.uniform(0.6, 1.2) * inside * thickness * (1 + organelles - blur(vacuoles, 0.7))
    )
    top = pillars.cover * np.clip((1 - pillars.rho) / rng.uniform(0.03, 0.4), 0.1, 1)
    return Specimen(canvas.labels, mass, top * rng.choice([-1, 1, 1]) * rng.uniform(0.8, 3))


def adherent(rng: Generator, width: float) -> Specimen:
    """Spread cells with a thin lamella, protrusions and a nucleus; some are rounded up for mitosis."""
    canvas, aspect = Canvas(rng, rng.uniform(0.03, 0.14) * width, width / 2), rng.uniform(1.1, 3)
    heading, disorder, spikiness = rng.uniform(0, 7), log_uniform(rng, 0.3, 6), rng.uniform(0, 4)
    overlap, rounded = rng.uniform(0.05, 0.4), [False]
    for centre in _places(rng, _count(rng, aspect * width**2, 0.05, 2.5)):
        is_round, own = rng.random() < 0.08, width * rng.lognormal(0, 0.2)
        if is_round:
            shape = lobed(rng, 0.85 * own, 0.8 * own, 0.05)
        else:
            shape = lobed(
                rng, own * max(aspect * rng.lognormal(0, 0.25), 1), 0.95 * own, 0.25, rng.poisson(spikiness)
            )
        if canvas.add(shape, centre, heading + rng.normal(0, disorder), own, overlap):
            rounded.append(is_round)
    rho, labels = canvas.rho.clip(max=1), canvas.labels
    nucleus = np.clip((rng.uniform(0.35, 0.55) - rho) * width / 2, 0, 1)
    lamella, grain = rng.uniform(0.1, 0.5), max(width * rng.uniform(0.03, 0.07), 0.5)
    body = lamella + (1 - lamella) * (1 - rho**2) ** rng.uniform(0.7, 2.5)
    granules = (
        1
        + rng.uniform(0.03, 0.3) * texture(rng, grain) * (1 - 0.6 * nucleus)
        + rng.uniform(0, 0.15) * texture(rng, width / 5)
    )
    nucleoli = nucleus * (
        rng.uniform(-0.5, 0.3) + rng.uniform(0, 0.6) * specks(rng, 8 / width**2, 1.3 * grain)
    )
    ruffles = rng.uniform(0, 0.5) * (rho > 0.8) * texture(rng, width / 4).clip(0)
    mass = (body * (granules + nucleoli) + ruffles) * canvas.cover
    mass *= 1 - rng.uniform(0.2, 0.7) * blur(find_boundaries(labels, mode="inner") & (rho < 0.9), 0.6)
    mass = np.where(
        np.array(rounded)[canvas.owner], canvas.height * rng.uniform(1.5, 3.5) * granules.clip(0) ** 0.3, mass
    )
    return Specimen(labels, mass.clip(0) * _per_cell(rng, canvas.owner, rng.uniform(0.05, 0.35)))


def tissue(rng: Generator, width: float) -> Specimen:
    """A confluent sheet: the Voronoi cells of spaced points, stretched and warped."""
    stretch, heading = rng.uniform(1, 1.7), rng.uniform(0, 7)
    canvas, spread = (
        Canvas(rng, rng.uniform(0.02, 0.12) * width, width * rng.uniform(0.3, 0.8)),
        rng.uniform(0.05, 0.35),
    )
    spacing = 1.05 * width * np.sqrt(stretch)
    lattice = np.arange(-spacing / 2, SIZE + spacing, spacing)
    centres = np.stack(np.meshgrid(lattice, lattice), axis=-1).reshape(-1, 2)
    centres += rng.normal(0, 0.27 * spacing, centres.shape)
    centres, _ = packed(
        centres, np.zeros(len(centres)), np.zeros(len(centres)), spacing * rng.uniform(0.6, 0.95)
    )
    for centre in centres[rng.random(len(centres)) > rng.uniform(0, 0.15)]:
        own = 2.6 * width * rng.lognormal(0, spread / 2)
        canvas.add(oval(own * stretch, own), centre, heading + rng.normal(0, 0.25), own)
    labels = canvas.labels
    if rng.random() < 0.25:  # the sheet has a free edge
        index = np.arange(labels.max() + 1)
        level = np.bincount(labels.ravel(), texture(rng, 3 * width).ravel()) / np.bincount(
            labels.ravel()
        ).clip(1)
        labels = (index * (level < rng.uniform(0, 1)))[labels]
    depth = ndimage.distance_transform_edt(~find_boundaries(labels, mode="inner")).astype(np.float32)
    dome = 1 - rng.uniform(0.3, 0.8) * np.exp(-depth / (width * rng.uniform(0.05, 0.2)))
    nucleus = rng.uniform(-0.5, 0.15) * np.clip((0.2 - canvas.rho) * width, 0, 1)
    grain = rng.uniform(0.02, 0.15) * texture(rng, max(width / 16, 0.5))
    return Specimen(
        labels,
        (labels > 0) * (dome + nucleus + grain).clip(0) * _per_cell(rng, labels, rng.uniform(0.03, 0.3)),
    )


def nuclei(rng: Generator, width: float, most: float = 1.5) -> Specimen:
    """Nuclei or round cells, smooth or with coarse chromatin, on up to the share `most` of the field."""
    canvas, stretch, roughness = Canvas(rng), rng.uniform(1.1, 2), rng.uniform(0.02, 0.25)
    overlap, spread = rng.uniform(0.02, 0.25), rng.uniform(0.05, 0.25)
    for centre in _places(rng, _count(rng, width**2, 0.015, most)):
        own = width * rng.lognormal(0, spread)
        canvas.add(
            lobed(rng, own * rng.uniform(1, stretch), own, roughness), centre, rng.uniform(0, 7), own, overlap
        )
    chromatin = np.exp(log_uniform(rng, 0.04, 0.45) * texture(rng, max(width * rng.uniform(0.03, 0.12), 0.5)))
    if rng.random() < 0.25:  # condensed into chromosomes
        chromatin = 0.3 + np.tanh(texture(rng, max(width * rng.uniform(0.04, 0.09), 0.5)) + 0.4).clip(0)
    nucleoli = 1 + rng.uniform(-0.6, 0.6) * specks(rng, 2 / width**2, width / 10).clip(0, 1.5)
    body = canvas.height ** rng.uniform(0, 1.3) * canvas.cover
    return Specimen(
        canvas.labels, body * chromatin * nucleoli * _per_cell(rng, canvas.owner, rng.uniform(0.05, 0.45))
    )


def spots(rng: Generator, width: float) -> Specimen:
    """Like beads, scattered or arrayed: even discs, or Gaussians outlined at a third of the peak."""
    canvas, peaks = Canvas(rng), np.zeros(SHAPE, np.float32)
    places = _places(rng, _count(rng, width**2, 0.01, 0.5))
    if rng.random() < 0.25:
        places = _lattice(rng, width * rng.uniform(1.8, 4))
    for centre in places:
        if canvas.add(oval(width, width), centre.round(), 0, width, 0.1):
            peaks[tuple(centre.round().astype(int) % SIZE)] = 1
    brightness, sigma = _per_cell(rng, canvas.owner, rng.uniform(0, 0.3)), width / 3
    if rng.random() < 0.5:
        return Specimen(canvas.labels, canvas.cover * brightness)
    return Specimen(canvas.labels, blur(peaks * brightness, sigma) * 2 * np.pi * sigma**2)


def empty(rng: Generator, width: float) -> Specimen:
    return Specimen(np.zeros(SHAPE, np.int32), np.zeros(SHAPE, np.float32))
