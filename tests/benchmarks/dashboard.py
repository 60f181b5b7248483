"""The dashboard against the least that Voilà and ipywidgets can do, in Chromium."""

import statistics
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil

from tests.browser.driving import LAPTOP, Screen, chromium, serving

_ROUNDS, _FRAMES = 5, 21

_BUTTON = "import ipywidgets as w\n\nw.Button(description='Press')"
_TRACK = "import celltrack_widgets as cw\n\ncw.Track()"
_FRAMES_PAGE = f"""
import io
from dataclasses import replace

import ipywidgets as w
import numpy as np
from PIL import Image

import celltrack_nb as ct
import celltrack_widgets as cw

truth = ct.simulate.movie(1000, {_FRAMES}, shape=(1024, 1024), division_rate=0.003, open_border=False)
pixels = np.array(list(truth.detections.movie))
movie = ct.Movie.from_array(pixels, truth.calibration)
cells = ct.Detections(truth.detections.table, masks=truth.detections.masks, movie=movie)
viewer = cw.Viewer(replace(truth, detections=cells))
viewer.layout.height, viewer.layout.width = "672px", "660px"

grey = (pixels / pixels.max() * 255).astype(np.uint8)
bare, number = w.Image(format="jpeg", width=600, height=600), w.IntText()


def show(change):
    encoded = io.BytesIO()
    Image.fromarray(grey[number.value]).save(encoded, "JPEG", quality=88)
    bare.value = encoded.getvalue()


number.observe(show, "value")
show(None)
w.HBox([viewer, w.VBox([number, bare])])
"""
_TREE_PAGE = """
import celltrack_nb as ct
import celltrack_widgets as cw

truth = ct.simulate.points(76, 100, division_rate=0.022, seed=1)
results = cw.Results(truth)
results._charts.families.value = "all families"
results
"""
# Each of these acts as a user would, and resolves to the milliseconds until the result is on the screen.
_SCRIPTS = """
const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
const changed = (node) => new Promise((done) => {
  const watcher = new MutationObserver(() => { watcher.disconnect(); done(); });
  watcher.observe(node, { attributes: true, childList: true, subtree: true });
});
async function timed(work) {
  const start = performance.now();
  await work();
  await painted();
  return performance.now() - start;
}
function enter(input, value, event) {
  input.value = value;
  input.dispatchEvent(new Event(event, { bubbles: true }));
}
const tree = () => Bokeh.index.roots.findLast((view) => view.frame_view);
window.gestures = {
  viewer: (frame) => timed(async () => {
    const root = document.querySelector(".ct-viewer");
    enter(root.querySelector("[aria-label=Frame]"), frame, "input");
    while (root.dataset.frame != frame) await changed(root);
  }),
  bare: (frame) => timed(async () => {
    const image = document.querySelector("img.widget-image");
    const loaded = new Promise((done) => (image.onload = done));
    enter(document.querySelector("input[type=number]"), frame, "change");
    await loaded;
    await image.decode();
  }),
  zoom: (turn) => timed(async () => {
    const repainted = new Promise((done) => tree().repainted.connect(done));
    tree().model.x_range.setv({ start: turn, end: 100 - turn });
    await repainted;
  }),
  select: (turn) => timed(async () => {
    const source = tree().model.document.get_model_by_name("cells");
    const [index, root] = [turn * 907, document.querySelector(".ct-root")];
    source.selected.indices = [index];
    const picked = () => root.querySelector("tr[aria-selected=true] td")?.textContent;
    const isShown = () => picked() == source.data.id[index]
      && root.querySelector(".ct-viewer").dataset.frame == source.data.frame[index];
    while (!isShown()) await changed(root);
  }),
};
window.repeat = async (gesture, turns) => {
  const times = [];
  for (const turn of turns) times.push(await gestures[gesture](turn));
  return times;
};
"""


class _Clock:
    """CPU seconds of this process's descendants: the server, its kernels and the browser."""

    def __init__(self):
        self._seen = {}

    def __call__(self):
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                self._seen[process.pid] = sum(process.cpu_times()[:2])
        return sum(self._seen.values())


def _first_pages(browser, home, clock):
    ready = {"button": ".jupyter-button", "track": ".ct-files .ct-table > *"}
    walls, cpus = {"button": [], "track": [], "demo": []}, {"button": [], "track": [], "demo": []}
    for name in ["button", "track"] * _ROUNDS:
        with browser.new_context(viewport=LAPTOP) as context:
            screen, cpu, start = Screen(context.new_page()), clock(), time.perf_counter()
            screen.visit(home, name)
            for goal, selector in [(name, ready[name]), ("demo", ".ct-viewer[data-frame='0']")][
                : 1 + (name == "track")
            ]:
                screen.page.wait_for_function(
                    "(s) => document.querySelector(s)?.offsetParent", arg=selector, polling=20
                )
                walls[goal].append(time.perf_counter() - start)
                cpus[goal].append(clock() - cpu)
            screen.page.goto("about:blank")
        time.sleep(2)  # for its kernel to end
    labels = {
        "button": "one-button Voilà page",
        "track": "Track, ready to use",
        "demo": "Track, with the demo drawn",
    }
    return _compared(labels, walls, cpus, "s")


def _compared(labels, walls, cpus, unit):
    base = next(iter(labels))
    wall, cpu = ({name: statistics.median(values[name]) for name in labels} for values in (walls, cpus))
    return [
        {
            "": label,
            f"wall ({unit})": wall[name],
            "ratio": wall[name] / wall[base],
            f"CPU ({unit})": cpu[name],
            "CPU ratio": cpu[name] / cpu[base],
        }
        for name, label in labels.items()
    ]


def _repeated(screen, clock, gesture, turns):
    """The milliseconds that each turn took, and the mean CPU milliseconds."""
    cpu = clock()
    walls = screen.page.evaluate(f"repeat({gesture!r}, {list(turns)})")
    return walls, 1000 * (clock() - cpu) / len(walls)


def _frames(screen, home, clock):
    screen.visit(home, "frames")
    screen.page.wait_for_selector(".ct-viewer[data-frame='0']")
    screen.page.evaluate(f"() => {{ {_SCRIPTS} }}")
    walls, cpus = {"bare": [], "viewer": []}, {"bare": [], "viewer": []}
    for name in ["bare", "viewer"] * _ROUNDS:
        times, cpu = _repeated(screen, clock, name, range(10, _FRAMES))
        walls[name] += times
        cpus[name].append(cpu)
    labels = {
        "bare": "`ipywidgets.Image`, pixels only",
        "viewer": "viewer, with outlines, tails and divisions",
    }
    return _compared(labels, walls, cpus, "ms")


def _tree(screen, home, clock):
    screen.visit(home, "tree")
    screen.page.wait_for_function("window.Bokeh?.index.roots.some((view) => view.frame_view)")
    screen.settle()
    screen.page.evaluate(f"() => {{ {_SCRIPTS} }}")
    size = {name: screen.fact(name.title()).inner_text() for name in ("tracks", "detections")}
    rows = []
    for gesture, label in (("zoom", "zoom"), ("select", "select a cell, until the movie and table show it")):
        times, cpu = _repeated(screen, clock, gesture, range(1, 16))
        rows.append({"": label, **size, "wall (ms)": statistics.median(times), "CPU (ms)": cpu})
    return rows


def run():
    pages = {"button": _BUTTON, "track": _TRACK, "frames": _FRAMES_PAGE, "tree": _TREE_PAGE}
    with tempfile.TemporaryDirectory() as scratch:
        folder, clock = Path(scratch), _Clock()
        for name, code in pages.items():
            kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel)
            nbformat.write(notebook, folder / f"{name}.ipynb")
        with (
            serving(
                ["tests.benchmarks.dashboard"],
                folder,
                folder / "home",
                PYTHONPATH=str(Path(__file__).parents[2]),
            ) as (home, _),
            chromium() as browser,
        ):
            yield "The first page", _first_pages(browser, home, clock)
            screen = Screen(browser.new_page(viewport=LAPTOP))
            yield "A new 1024 × 1024 frame with 1,000 cells", _frames(screen, home, clock)
            yield "A tree of 1,000 tracks", _tree(screen, home, clock)


if __name__ == "__main__":  # the server for the pages above, set up as that of `celltrack app`
    from celltrack_widgets.server.dashboards import serve

    serve(Path.cwd(), Path.cwd(), host="127.0.0.1", port=None, token=None, browser=False)
