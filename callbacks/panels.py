"""What each graph shows: the stages that it needs, and how to draw them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import plotly.graph_objects as go

from lfn_core.checks import Floats
from lfn_core.comparison.roc import auc_by_threshold, roc
from lfn_core.comparison.uncertainty import symmetric_uncertainty
from lfn_core.errors import UndefinedError
from lfn_core.plots import comparisons, maps
from lfn_core.plots.style import reason_figure
from lfn_core.study import statistics
from lfn_core.study.fields import FIELDS, SCORES
from lfn_core.study.link import PageState
from lfn_core.study.stages import FieldValues, Study
from lfn_core.study.store import Arrays, Stage, key_of

Drawing = tuple[go.Figure, str]
"""A figure, and a note to go beneath it."""


@dataclass(frozen=True)
class Panel:
    """`look` is all that decides the picture, apart from the stages."""

    look: tuple[object, ...]
    meaning: str
    stages: Sequence[Stage]
    draw: Callable[..., Drawing]

    @cached_property
    def key(self) -> str:
        return key_of(self.look, [stage.key for stage in self.stages])


def _of_fields(draw: Callable[..., go.Figure]) -> Callable[..., Drawing]:
    """Lets `draw` take plain fields, None where undefined, and gathers their notes."""

    def drawing(*inputs: Arrays) -> Drawing:
        fields = [FieldValues.from_arrays(arrays) for arrays in inputs]
        notes = " ".join(dict.fromkeys(field.note for field in fields if field.note))
        try:
            return draw(*(field.values for field in fields)), notes
        except UndefinedError as reason:
            return reason_figure(str(reason)), notes

    return drawing


def _defined(values: Floats | None) -> Floats:
    if values is None:
        raise UndefinedError("This field is undefined for these settings.")
    return values


def _named(names: Iterable[str], fields: Iterable[Floats | None]) -> dict[str, Floats]:
    return {name: field for name, field in zip(names, fields, strict=True) if field is not None}


def field_map(side: str, study: Study, state: PageState) -> Panel:
    field, log = FIELDS[state.values[side]], state.values[f"{side}_scale"] == "log"
    title, grid = field.title(study.settings), study.settings.grid

    def draw(values: Floats | None) -> go.Figure:
        return maps.field_map(_defined(values), grid, title, colours=field.colours, log=log)

    return Panel(("map", title, log), field.meaning, [field.stage(study)], _of_fields(draw))


def strobe(study: Study, _: PageState) -> Panel:
    def draw(orbits: Arrays) -> Drawing:
        return maps.orbit_map(orbits["x"], orbits["y"], study.settings.flow.domain), ""

    meaning = "48 particles, once a period: curves are order, and scatter is chaos."
    return Panel(("strobe",), meaning, [study.orbits()], draw)


def roc_curves(study: Study, state: PageState) -> Panel:
    titles = [FIELDS[name].title(study.settings) for name in SCORES]
    threshold, log = study.settings.threshold, state.values["roc_scale"] == "log"

    def draw(stretch: Floats, *scores: Floats | None) -> go.Figure:
        named = _named(titles, scores).items()
        curves = {name: roc(score, stretch, threshold) for name, score in named}
        return comparisons.roc_curves(curves, log=log)

    stages = [FIELDS[name].stage(study) for name in ("forward_ftle", *SCORES)]
    meaning = (
        "How well each measure finds the highest FTLE. The area under its curve (AUC) is 1 at best."
    )
    return Panel(("roc", titles, threshold, log), meaning, stages, _of_fields(draw))


def auc_curves(study: Study, _: PageState) -> Panel:
    scores, threshold = statistics.score_stages(study), study.settings.threshold
    thresholds = statistics.thresholds(threshold)

    def draw(stretch: Floats, *fields: Floats | None) -> go.Figure:
        named = _named(scores, fields).items()
        aucs = {name: auc_by_threshold(score, stretch, thresholds) for name, score in named}
        return comparisons.auc_curves(thresholds, aucs, threshold)

    stages = [FIELDS["forward_ftle"].stage(study), *scores.values()]
    meaning = "Outward measures, with closeness at each cutoff L."
    return Panel(("auc curves", threshold), meaning, stages, _of_fields(draw))


def auc_table(study: Study, _: PageState) -> Panel:
    threshold = study.settings.threshold
    meaning = f"How well closeness finds the boxes above {threshold:g} of the largest FTLE."
    return _table(study, "AUC", 3, meaning, lambda score, ftle: roc(score, ftle, threshold).auc)


def su_table(study: Study, _: PageState) -> Panel:
    meaning = "How much closeness and the FTLE tell of each other, from 0 to 1."
    return _table(study, "SU", 2, meaning, symmetric_uncertainty)


def _table(
    study: Study, title: str, digits: int, meaning: str, rate: Callable[[Floats, Floats], float]
) -> Panel:
    rows = statistics.ftle_stages(study)
    columns = statistics.closeness_stages(study, statistics.TABLE_CUTOFFS)

    def draw(*fields: Floats) -> go.Figure:
        values = statistics.table(rate, fields[len(rows) :], fields[: len(rows)])
        return comparisons.colour_table(values, list(rows), list(columns), title, digits)

    return Panel((title, meaning), meaning, [*rows.values(), *columns.values()], _of_fields(draw))


def joint(study: Study, state: PageState) -> Panel:
    fields = [FIELDS[state.values[side]] for side in ("left", "right")]
    titles = [field.title(study.settings) for field in fields]
    logs = [state.values[f"{side}_scale"] == "log" for side in ("left", "right")]

    def draw(*values: Floats | None) -> go.Figure:
        quantities = map(comparisons.Quantity, titles, map(_defined, values), logs)
        return comparisons.joint_histogram(*quantities)

    stages = [field.stage(study) for field in fields]
    return Panel(("joint", titles, logs), "", stages, _of_fields(draw))


VIEWS: dict[str, dict[str, Callable[[Study, PageState], Panel]]] = {
    "maps": {
        "map-left": partial(field_map, "left"),
        "map-right": partial(field_map, "right"),
        "roc": roc_curves,
        "strobe": strobe,
    },
    "statistics": {
        "joint": joint,
        "auc-curves": auc_curves,
        "auc-table": auc_table,
        "su-table": su_table,
    },
}
"""The graphs of each view, by id, in the order in which they are computed."""
