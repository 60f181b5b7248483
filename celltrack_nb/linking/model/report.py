"""What the fitted model says of the movie, in plain words."""

import numpy as np

from ..._core.lineage import Lineage
from ...steps import Estimate
from . import constants as k
from .model import Model
from .outcome import Outcome
from .posterior import Posterior

COUNTS = ("missing_links", "missed_divisions")
"""The estimates that add up over the parts of a movie."""


def estimates(model: Model, outcome: Outcome, slots: Posterior) -> dict[str, Estimate]:
    scene, previous, kept = model.scene, outcome.previous, outcome.kept
    target = np.flatnonzero(previous >= 0)
    steps, links = scene.t[target] - scene.t[previous[target]], max(len(target), 1)
    children = np.bincount(previous[target], minlength=scene.n)
    starts, ends = kept & (previous < 0) & (scene.t > 0), kept & (children == 0) & (scene.t < scene.t.max())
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
        "division_rate": Estimate((children > 1).sum() / links, "The share of cells that divide in a frame."),
        "miss_rate": Estimate(
            (steps - 1).sum() / max(steps.sum(), 1), "The share of cells that the detector missed."
        ),
        "false_rate": Estimate(
            np.mean(~kept[: scene.detected]), "The share of detections that are no cells."
        ),
        "appear_rate": Estimate(starts.sum() / links, "The share of cells that enter or appear in a frame."),
        "vanish_rate": Estimate(ends.sum() / links, "The share of cells that leave or vanish in a frame."),
        "missing_links": Estimate(
            max((slots.goes_on + slots.divide).sum() - slots.link_probability(previous)[target].sum(), 0),
            "How many true links are probably missing.",
        ),
        "missed_divisions": Estimate(
            slots.divide[children < 2].sum(),
            "How many divisions were probably missed.",
        ),
    }
    return {name: estimate._replace(value=float(estimate.value)) for name, estimate in found.items()}


def notes(model: Model, frames: np.ndarray) -> tuple[str, ...]:
    scene, said = model.scene, []
    if compared := scene.looks.names + ["the outline's axis"] * (scene.shapes is not None):
        said.append(f"Cells were compared by position and by {', '.join(compared)}.")
    size = np.linalg.norm(model.ground.global_shifts, axis=1)
    shifted = np.flatnonzero(size > k.JUMP + 2 * np.median(size)) + 1
    if len(jumps := frames[np.searchsorted(scene.t[: scene.detected], shifted)].tolist()):
        listed = ", ".join(map(str, jumps[:8])) + (" and others" if len(jumps) > 8 else "")
        said.append(f"The whole field jumps at frame {listed}; the links follow the jump.")
    return tuple(said)


def findings(lineage: Lineage, pieces: int, fused: int) -> tuple[str, ...]:
    """`pieces` and `fused` count the segmentation's errors that were recognised but left as they are."""
    remedy = " --mend or mend=True corrects such outlines." * (lineage.detections.masks is not None)
    counted = {
        "Detections that fit no track, or are debris, and are listed as rejected: {:,}.": lineage.counts[
            "rejected"
        ],
        "Cells detected in two pieces, of which the smaller is rejected: {:,}." + remedy: pieces,
        "Pairs of cells detected as one, so that one has a gap: {:,}." + remedy: fused,
        "Cells that die, by shrinking or falling into fragments: {:,}.": len(lineage.deaths),
        "Divisions in which a mother grows a bud: {:,}.": len(lineage.buds),
    }
    return tuple(text.format(count) for text, count in counted.items() if count)
