"""Timing, memory and tables for the benchmark's sections."""

import os
import time
import tracemalloc
from statistics import mean


def cpu_time(work):
    """The result of `work()` and the CPU seconds it took, finished child processes included."""

    def clock():
        return time.process_time() + os.times().children_user + os.times().children_system

    start = clock()
    result = work()
    return result, clock() - start


def peak_bytes(work):
    """The result of `work()` and the most memory that Python and NumPy held for it at once."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def shares(seconds, whole):
    """A row for each action's list of times, beside the time of a full run."""
    return [
        {
            "action": name,
            "mean ms": round(1000 * mean(times)),
            "share of a full run": f"1/{whole / mean(times):.3g}",
            "slowest": f"1/{whole / max(times):.3g}",
        }
        for name, times in sorted(seconds.items())
    ]


def markdown(rows):
    """A Markdown table from a list of dicts."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [names, ["---"] * len(names), *([_text(row.get(name, "")) for name in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _text(value):
    return f"{value:.4g}" if isinstance(value, float) else str(value)
