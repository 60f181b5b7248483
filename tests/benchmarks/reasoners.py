"""The papers' reasoners: their accuracy, the papers' own findings, speed and memory."""

import multiprocessing
import resource
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from celltrack_nb import Detections, Lineage, detect, gating, read_movie, simulate
from celltrack_nb.metrics import kan, time_reversal
from celltrack_nb.metrics._matching import match
from celltrack_nb.reasoners import Annealing, ChainGraph, Joint, Mrf, Nenia, Reasoner, Tracklet
from celltrack_nb.reasoners._energies import energies
from celltrack_nb.reasoners._parameters import Run
from tests.benchmarks import _peers
from tests.benchmarks._measure import cpu_time
from tests.reasoners.cloud import followed, jerking_cloud
from tests.shared import DATA, LINKING_CASES, linking_case, score

NAMES = ["nearest", "nenia", "sbalzarini", "annealing", "joint", "tracklet", "chain-graph"]
NOISY = [case for case, (*_, noisy) in LINKING_CASES.items() if noisy]
LARGE = "breast-cancer, stride 2, noisy"  # 14,486 detections
# The gate's rule was shaped on the nine cases, and not on these.
FURTHER = {
    "worm-embryo-b, stride 3": ("worm-embryo-b", 3, False),
    "ascidian-a, stride 2, noisy": ("ascidian-a", 2, True, 1),
    "myoblasts, stride 15": ("myoblasts", 15, False),
    "breast-cancer, stride 3": ("breast-cancer", 3, False),
}
TRACKERS = {"coupled": Mrf(), "uncoupled": Mrf(coupling=0), "particles": Mrf(method="particles")}


def case_of(case):
    return linking_case(*(LINKING_CASES | FURTHER)[case])


@cache
def result(reasoner, case, classified=False):
    """The lineage, its scores and the CPU time. A simulated classifier is wrong about 7% of the time."""
    table, truth = case_of(case)
    if classified:
        evidence = np.random.default_rng(0).normal(np.where(table.id.isin(truth.id), 1.1, -1.1))
        table = table.assign(probability=1 / (1 + 0.13 / 0.87 * np.exp(-2.2 * evidence)))
    lineage, seconds = cpu_time(lambda: reasoner.link(Detections(table)))
    return lineage, score(truth, lineage.table), seconds


def f1(*arguments):
    return "{links:.3f} / {divisions:.2f}".format(**result(*arguments)[1])


def accuracy():
    reasoners = {name: Reasoner.named(name) for name in NAMES}
    rows = [
        {"case": case} | {name: f1(each, case) for name, each in reasoners.items()} for case in LINKING_CASES
    ]
    seconds = {name: sum(result(each, case)[2] for case in LINKING_CASES) for name, each in reasoners.items()}
    return [*rows, {"case": "CPU s, all nine"} | {name: f"{total:.1f}" for name, total in seconds.items()}]


def gates(case):
    table, truth = case_of(case)
    cells, true = Detections(table), Lineage.from_table(table.merge(truth), imported=True)

    def points(**settings):
        lineage = Nenia(**settings).link(cells)
        correct = kan.scores(match(true, lineage, None, (1.0, 1.0)))["correct_links"]
        return 100 * np.array([correct, score(truth, lineage.table)["links"]])

    gate, rates = gating.estimate(cells).gate, {"false_rate": 0.13, "miss_rate": 0.03}
    b = points()
    a = points(**rates) if "noisy" in case else b
    best = np.max([a, b, *(points(gate=gate * factor) for factor in np.geomspace(0.5, 2.2, 10))], axis=0)
    row = {"case": case, "gate": f"{gate:.1f}"}
    for name, values in {
        "best fixed gate": best,
        "method B loses": best - b,
        "method A loses": best - a,
    }.items():
        row[name] = "{:.1f} / {:.1f}".format(*values)
    return row


def speeds(case):
    table, truth = case_of(case)
    true = Lineage.from_table(table.merge(truth), imported=True)
    source, target = true.links.T
    frames, positions = true.detections.frames, true.detections.positions
    steps = np.linalg.norm(positions[target] - positions[source], axis=1)[
        frames[target] == frames[source] + 1
    ]
    found = gating.estimate(table)
    return {"case": case, "density": f"{found.density:.2f}", "share": f"{found.mean_step / steps.mean():.2f}"}


def holistic(case):
    fixed = ChainGraph(fixed_detections=True)
    return {
        "case": case,
        "chain graph": f1(ChainGraph(), case),
        "fixed": f1(fixed, case),
        "tracklet": f1(Tracklet(), case),
        "joint": f1(Joint(), case),
        "chain graph, classifier": f1(ChainGraph(), case, True),
        "fixed, classifier": f1(fixed, case, True),
        "chain graph, no gaps": f1(ChainGraph(max_gap=0), case),
        "tracklet, no gaps": f1(Tracklet(max_gap=0), case),
    }


def cycles(case):
    found = {tau: result(ChainGraph(min_cycle=tau), case)[1]["divisions"] for tau in (1, 3, 5)}
    return {"case": case} | {f"τ = {tau}": f"{value:.3f}" for tau, value in found.items()}


def additions(case):
    thesis = Annealing(max_gap=0, link_swaps=False, features="none")
    return {"case": case, "as in the thesis": f1(thesis, case), "with its proposals": f1(Annealing(), case)}


def inference():
    cells = Detections(case_of(LARGE)[0])
    program = energies(ChainGraph(), Run(ChainGraph(), cells))
    rows = LinearConstraint(*program.matrix())
    plain, seconds = cpu_time(
        lambda: milp(
            program.events.cost,
            constraints=rows,
            integrality=1,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        )
    )
    yield {"inference": f"HiGHS, plain MILP of {len(plain.x):,} columns", "CPU s": f"{seconds:.1f}"}
    for way in ("ilp", "lp", "bp", "flip"):
        lineage, _, own = result(reasoner := ChainGraph(inference=way), LARGE)
        yield {
            "inference": way,
            "CPU s": f"{own:.1f}",
            "share of the plain time": f"{own / seconds:.2f}",
            "above the optimum": f"{lineage.report.estimates['energy'].value / plain.fun - 1:.3%}",
            "F1": f1(reasoner, LARGE),
        }


def clouds(ndim, jerk):
    made = [jerking_cloud(seed, jerk=jerk, ndim=ndim) for seed in range(2)]
    return {"cloud": f"{ndim}D, jerks of {jerk} px"} | {
        name: f"{np.mean([followed(reasoner.link(cells), paths) for cells, paths in made]):.2f}"
        for name, reasoner in TRACKERS.items()
    }


def fly():
    movie = read_movie(DATA / "movies" / "fly-embryo-3d", spacing=(5, 1, 1))
    cells, peaks = detect(movie, workers=1), detect(movie, "peaks", workers=1)
    later, y = cells.frames > 0, cells.table.y
    # The nuclei form one curved sheet, with only yolk under it.
    sheet = np.polynomial.Polynomial.fit(cells.table.x[~later], cells.table.z[~later], 2)
    starts = {
        "auto": cells,
        "auto, first 21 frames": cells.with_table(cells.table[cells.frames < 21]),
        "auto, none from the last 20 rows": cells.with_table(cells.table[later | (y < 80)]),
        "auto, none from the first 20 rows": cells.with_table(cells.table[later | (y > 20)]),
        "peaks": peaks,
        "peaks, without the yolk": peaks.with_table(peaks.table[peaks.table.z < sheet(peaks.table.x) + 5]),
    }
    for start, own in starts.items():
        yield {"detections": start, "trackers": int((own.frames == 0).sum())} | {
            name: "{return_rate:.2f} / {non_overlap:.2f}".format(
                **time_reversal(own, TRACKERS[name], within=5).scores
            )
            for name in ("coupled", "particles")
        }


def against_trackpy(case):
    table, distance = case_of(case)[0], _peers.spacing(case_of(case)[0])

    def quickest(work):  # the first run pays for imports and compiling
        return min(cpu_time(work)[1] for _ in range(2))

    def own(name):
        return quickest(lambda: Reasoner.named(name).link(Detections(table)))

    peer = quickest(lambda: _peers.trackpy(table, distance))
    shares = {name: f"{own(name) / peer:.2f}" for name in ("nearest", "nenia")}
    return {"case": case, "trackpy, CPU s": f"{peer:.2f}"} | shares


def crowded(name):
    """Run in a process of its own, whose peak includes the solver's memory and the interpreter."""
    if name == "mrf":
        cells = simulate.movie(10_000, 2, shape=(2000, 2000), radius=3, open_border=False).detections
    else:
        cells = simulate.points(10_000, 5, division_rate=0.005, false_rate=0.03, missed_rate=0.02).detections
    seconds = cpu_time(lambda: Reasoner.named(name).link(cells))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {"reasoner": name, "detections": len(cells), "peak MB": peak, "CPU s": f"{seconds:.1f}"}


def memory():
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        return pool.map(crowded, [*NAMES, "mrf"], chunksize=1)


def run():
    yield "Links F1 / divisions F1, with no settings", accuracy()
    yield "NENIA's gate: points of correct links / of links F1", list(map(gates, LINKING_CASES | FURTHER))
    yield "The recovered mean step as a share of the true one", list(map(speeds, LINKING_CASES))
    yield "The chain graph on the noisy cases", list(map(holistic, NOISY))
    yield "Divisions F1 by minimal cycle", list(map(cycles, LINKING_CASES))
    yield (
        "Annealing's additions",
        list(map(additions, ["worm-embryo-a, stride 2", "myoblasts, stride 10", LARGE])),
    )
    yield "Inference on 14,486 detections", list(inference())
    yield "Trackers that stay on their cell", [clouds(*each) for each in ((2, 0), (2, 6), (2, 10), (3, 6))]
    yield "The fly embryo, forth and back: return rate / non-overlap", list(fly())
    yield "Time as a share of trackpy's", list(map(against_trackpy, LINKING_CASES))
    yield "10,000 cells a frame", memory()
