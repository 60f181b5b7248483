"""A segmenter's errors, which last for some frames, and scores by the overlap of outlines."""

import numpy as np
import pandas as pd

import celltrack_nb as ct


def labels_of(truth):
    """The true label images, in which a cell's label is its id."""
    return np.stack([truth.detections.masks[frame] for frame in truth.detections.frame_rows])


def measured(labels):
    return ct.detection.from_masks(ct.Movie.from_array(labels))


def drawn(*tracks, radius=7, shape=(130, 130)):
    """Label images of balls that follow these tracks. Where two overlap, each pixel goes to the nearer."""
    labels = np.zeros((1 + max(max(track) for track in tracks), *shape), np.int32)
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    for frame, image in enumerate(labels):
        there = [number for number, track in enumerate(tracks) if frame in track]
        distance = np.stack([np.linalg.norm(pixels - tracks[number][frame], axis=-1) for number in there])
        image[:] = (np.array(there)[distance.argmin(axis=0)] + 1) * (distance.min(axis=0) <= radius)
    return labels


def cut(labels, frame, label, share=0.4, crack=False):
    """Gives the left part of a cell a label of its own, with or without a line of background between."""
    pixels = np.argwhere(labels[frame] == label)
    edge = int(np.quantile(pixels[:, -1], share))
    labels[frame][tuple(pixels[pixels[:, -1] <= edge].T)] = labels[frame].max() + 1
    if crack:
        labels[frame][tuple(pixels[pixels[:, -1] == edge].T)] = 0


def spoilt(truth, seed=0, rate=0.012):
    """Cells cut in two, fused with the nearest, or lost, each for one to three frames."""
    rng, labels, table = np.random.default_rng(seed), labels_of(truth), truth.table
    for start in table[rng.random(len(table)) < 3 * rate].itertuples():
        others = table[(table.frame == start.frame) & (table.id != start.id)]
        other = others.track[np.hypot(others.y - start.y, others.x - start.x).idxmin()] if len(others) else 0
        kind, spell = rng.integers(3), table[table.frame.between(start.frame, start.frame + rng.integers(3))]
        for cell in spell[spell.track == start.track].itertuples():
            inside, partner = (
                labels[cell.frame] == cell.id,
                spell[(spell.track == other) & (spell.frame == cell.frame)],
            )
            if kind == 0 and inside.sum() > 20:
                cut(labels, cell.frame, cell.id, rng.uniform(0.3, 0.7), crack=cell.id % 2)
            elif kind == 1 and len(partner):
                labels[cell.frame][inside] = partner.id.iloc[0]
            elif kind == 2:
                labels[cell.frame][inside] = 0
    return labels


def scores(truth, result):
    """The F1 of links and of divisions. Cells match if their IoU is over a half."""
    true_id = {}
    for frame in truth.detections.frame_rows:
        found, true = result.detections.masks[frame].ravel(), truth.detections.masks[frame].ravel()
        shared = pd.DataFrame({"found": found, "true": true})[(found > 0) & (true > 0)].value_counts()
        sizes = np.bincount(found), np.bincount(true)
        true_id |= {a: b for (a, b), count in shared.items() if 3 * count > sizes[0][a] + sizes[1][b]}

    def events(lineage, name):
        links = {(name(a), name(b)) for a, b in lineage.detections.ids[lineage.links].tolist()}
        mothers = map(name, lineage.detections.ids[lineage.n_children > 1].tolist())
        return links, {(mother, *sorted(b for a, b in links if a == mother)) for mother in mothers}

    pairs = zip(events(truth, int), events(result, lambda cell: true_id.get(cell, -cell)), strict=True)
    return tuple(2 * len(true & found) / max(len(true) + len(found), 1) for true, found in pairs)
