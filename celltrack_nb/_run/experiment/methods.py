"""The paragraph for a paper's methods, from the settings that were really used."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
import scipy

from ... import __version__
from ..._core.lineage import Lineage
from ...analysis import described
from ...review import TrackFilter
from ...steps import Step
from ..settings import Settings
from .survey import Survey

_LONGEST_VALUE = 40  # characters; a longer setting holds painted or clicked examples


def steps_text(lineage: Lineage, settings: Settings, kind: str) -> str:
    """How one movie's tracks were made, as the end of a sentence that begins "Cells were"."""
    if lineage.imported or kind == "tracks":
        return "tracked with another program, whose tracks were imported"
    cells = lineage.detections
    if cells.report.step is None:
        found = "taken from label images" if cells.masks else "taken from a table of positions"
    else:
        filters = ", ".join(map(_step, settings.filters))
        found = (
            f"found with the detector {_step(cells.report.step)}"
            + f" after the filters {filters}" * bool(filters)
        )
    sorted_out = ", cleared of debris by a classifier trained on chosen examples," * bool(settings.classifier)
    return (
        f"{found}{sorted_out} and linked with the reasoner {_step(lineage.report.step or settings.reasoner)}"
    )


def filter_text(shown: TrackFilter) -> str:
    """Such as "detections at least 5"; empty for a filter that hides nothing."""
    parts = []
    for name, value in shown:
        if name == "region" and value:
            parts.append("a drawn region")
        elif name.endswith("tags") and value:
            parts.append(f"{name.replace('_', ' ')} {', '.join(value)}")
        elif value:
            bounds = zip(("at least", "at most"), value, strict=True)
            parts += [f"{name} {words} {bound:g}" for words, bound in bounds if bound is not None]
    return "; ".join(parts)


def _step(step: Step) -> str:
    fields = type(step).model_fields
    own = [
        f"{key} = {value}" if len(str(value)) < _LONGEST_VALUE else f"its own {key}"
        for key, value in step
        if value != fields[key].get_default(call_default_factory=True)
    ]
    return f"'{step.name}' ({', '.join(own) or 'default settings'})"


def methods_text(survey: Survey, comparisons: pd.DataFrame, measures: list[str]) -> str:
    """`comparisons` holds the rows of all `measures`."""
    parts = _design(survey), _tracking(survey), _measuring(survey, measures), _testing(survey, comparisons)
    return " ".join(sentence for part in parts for sentence in part)


def _design(survey: Survey) -> Iterator[str]:
    counts = (
        f"{name} ({_counted(len(group), 'replicate')}, {_counted(sum(map(len, group.values())), 'movie')})"
        for name, group in survey.study.items()
    )
    yield f"Time-lapse movies of {_joined(list(counts))} were analysed with celltrack-nb {__version__}."
    facts = pd.concat(survey.profiles[entry.name].table("facts") for entry in survey.used)
    length, time = survey.replicates.first.length_unit, survey.replicates.first.time_unit
    filmed = [f"{_span(facts['frames'])} frames"]
    if time != "frame" and facts["interval"].count():
        filmed.append(f"a frame interval of {_span(facts['interval'])} {time}")
    if length != "px" and facts["pixel_size"].count():
        filmed.append(f"a pixel size of {_span(facts['pixel_size'])} {length}")
    yield f"They had {_joined(filmed)}."
    omitted = [
        f"{entry.name} ({entry.left_out or survey.status[entry.name]})"
        for entry in survey.plan.entries
        if survey.status[entry.name] != "done"
    ]
    yield f"Not included: {_joined(omitted)}." if omitted else "No movie was excluded."


def _tracking(survey: Survey) -> Iterator[str]:
    records = [survey.records[entry.name] for entry in survey.used]
    ways = Counter(record.methods for record in records)
    for text, count in ways.most_common():
        yield f"In {_counted(count, 'movie')}, cells were {text}." if len(ways) > 1 else f"Cells were {text}."
    if any("reasoner" in text for text in ways):
        yield "Parameters that are not named were left at their defaults or estimated from each movie."
    if common := filter_text(survey.plan.options.shown):
        yield f"Only tracks that passed a filter were used ({common})."
    for text, count in Counter(record.own_filter for record in records if record.own_filter).items():
        yield f"The tracks of {_counted(count, 'movie')} were filtered ({text})."
    if corrected := [record.corrections for record in records if record.corrections]:
        edits = _counted(sum(corrected), "manual edit")
        yield f"The tracks of {_counted(len(corrected), 'movie')} were reviewed, with {edits}."


def _measuring(survey: Survey, measures: list[str]) -> Iterator[str]:
    options = survey.plan.options
    if channels := list(dict.fromkeys(name for e in survey.used for name in survey.records[e.name].channels)):
        width = f"{options.ring:g} units of length" if options.ring else "0.3 cell radii (at least 2 pixels)"
        floor = (
            "a smooth background fitted to the cell-free parts of each frame"
            if options.background is None
            else f"a background of {options.background:g}"
        )
        yield (
            f"The intensity of {_joined(channels)} was measured inside each outline and in a ring {width} "
            f"wide that began 2 pixels outside it and left out neighbouring cells, after subtracting {floor}."
        )
    if (way := options.direction) is not None:
        angle = "° anticlockwise from the x axis" if isinstance(way, float) else ""
        yield f"Directedness is the cosine between a track's displacement and the direction {way}{angle}."
    values = "; ".join(f"{described(name).label} as the {described(name).statistic}" for name in measures)
    yield f"The movies of a replicate were pooled, and gave one value of each measure: {values}."


def _testing(survey: Survey, comparisons: pd.DataFrame) -> Iterator[str]:
    if not (tests := list(dict.fromkeys(filter(None, comparisons["test"])))):
        yield "No statistical test was made, as that needs two conditions with at least two replicates each."
        return
    logarithms = ", on logarithms for effects given as ratios" if "ratio" in set(comparisons["kind"]) else ""
    control = comparisons["control"].iloc[0]
    yield (
        f"The replicate was the unit of analysis. Conditions were compared with {control} by the two-sided "
        f"{' or '.join(tests)}{logarithms} (SciPy {scipy.__version__}), and effects are given with 95% "
        "confidence intervals."
    )
    if len(survey.study) > 2:
        yield "For each measure, p-values were corrected for the number of conditions by Holm's method."
    if len(set(comparisons["measure"])) > 1:
        yield "No correction was made for the number of measures."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))
