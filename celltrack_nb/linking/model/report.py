"""What the fitted model says of the movie, in plain words."""

import numpy as np

from ..._core.lineage import Lineage
from ...steps import Estimate
from .fusion import Mended
from .model import Model


def estimates(model: Model, lineage: Lineage) -> dict[str, Estimate]:
    scene, counts, (source, target) = model.scene, lineage.counts, lineage.links.T
    steps = scene.t[target] - scene.t[source]
    links, kept = max(counts["links"], 1), lineage.kept
    starts = int((kept & (lineage.previous < 0) & (scene.t > 0)).sum())
    ends = int((kept & (lineage.n_children == 0) & (scene.t < scene.t[-1])).sum())
    flow = np.median(np.linalg.norm(model.flow.step, axis=1))
    found = {
        "spacing": Estimate(
            scene.spacing, "The usual distance from a cell to its nearest neighbour.", "length"
        ),
        "flow": Estimate(
            flow * scene.spacing, "The usual step that a cell shares with its neighbours.", "length"
        ),
        "step": Estimate(
            np.sqrt(model.behaviour.typical) * scene.spacing, "A cell's usual step beyond that.", "length"
        ),
        "persistence": Estimate(
            model.behaviour.persistence, "How much of its last step a cell repeats, 0 to 1."
        ),
        "division_rate": Estimate(counts["divisions"] / links, "The share of cells that divide in a frame."),
        "miss_rate": Estimate(
            (steps - 1).sum() / max(steps.sum(), 1), "The share of cells that the detector missed."
        ),
        "false_rate": Estimate(counts["rejected"] / scene.n, "The share of detections that are no cells."),
        "appear_rate": Estimate(starts / links, "The share of cells that enter or appear in a frame."),
        "vanish_rate": Estimate(ends / links, "The share of cells that leave or vanish in a frame."),
    }
    return {name: estimate._replace(value=float(estimate.value)) for name, estimate in found.items()}


def notes(model: Model, lineage: Lineage, mended: Mended) -> tuple[str, ...]:
    scene, said = model.scene, []
    if scene.feature_names:
        said.append(f"Cells were compared by position and by {', '.join(scene.feature_names)}.")
    if rejected := lineage.counts["rejected"]:
        said.append(f"{rejected:,} of {scene.n:,} detections fit no track and are listed as rejected.")
    if mended.fusions:
        said.append(f"Pairs of cells detected as one for a while, so that one has a gap: {mended.fusions:,}.")
    if mended.fragments:
        said.append(f"Cells detected as two for a while, which is no division: {mended.fragments:,}.")
    size = np.linalg.norm(model.ground.global_shifts, axis=1)
    shifted = np.flatnonzero(size > 0.5 + 2 * np.median(size)) + 1
    if len(frames := lineage.detections.frames[np.searchsorted(scene.t, shifted)].tolist()):
        listed = ", ".join(map(str, frames[:8])) + (" and others" if len(frames) > 8 else "")
        said.append(f"The whole field jumps at frame {listed}; the links follow the jump.")
    return tuple(said)
