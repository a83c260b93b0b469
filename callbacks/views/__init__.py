"""What each tab shows, one file a tab."""

from functools import partial

from callbacks.views import (
    box,
    compare,
    dye,
    figures,
    flow,
    land,
    maps,
    paths,
    regions,
    statistics,
    structures,
    sweep,
)
from callbacks.views.panel import Describe

_FIELDS: dict[str, Describe] = {
    f"map-{side}": partial(maps.picked, side) for side in ("left", "right")
}
_STROBE: dict[str, Describe] = {"strobe": flow.strobe, "added-orbits": flow.added_orbits}
_TABLES: dict[str, Describe] = {"auc-table": statistics.auc_table, "su-table": statistics.su_table}

EVERYWHERE: dict[str, Describe] = {"land": land.land, "overlay": structures.overlay}
"""Layers for every map, which have no card of their own."""

VIEWS: dict[str, dict[str, Describe]] = {
    "maps": {**_FIELDS, "roc": maps.roc_curves, **_STROBE},
    "flow": {"motion": flow.motion, **_STROBE},
    "dye": {"dye-true": dye.true, "dye-network": dye.predicted, "dye-gap": dye.gap},
    "box": {
        "box-links": box.links,
        "box-rings": box.rings,
        "box-weights": box.weights,
        "box-sum": box.closeness_sum,
    },
    "compare": {
        "compare-pinned": partial(compare.one_side, "Pinned"),
        "compare-current": partial(compare.one_side, "Current"),
        "compare-difference": compare.difference,
        "compare-table": compare.summary,
    },
    "structures": {**_FIELDS, "structure": structures.numbers, "spectrum": structures.spectrum},
    "regions": {"exchange": regions.exchange, "connectivity": regions.matrix},
    "paths": {
        "current": partial(paths.field_map, "reactive_current"),
        "transit": paths.numbers,
        "forward": partial(paths.field_map, "forward_committor"),
        "backward": partial(paths.field_map, "backward_committor"),
    },
    "statistics": {
        "joint": statistics.joint,
        "auc-curves": statistics.auc_curves,
        **_TABLES,
        "ranking": statistics.ranking,
    },
    "sweep": {"sweep-map": sweep.frames, "sweep-auc": sweep.aucs, "sweep-area": sweep.chaotic_area},
    "figure1": _STROBE,
    "figure2": figures.SECOND,
    "figure3": figures.THIRD,
    "figure4": {"auc-curves": statistics.auc_curves, "auc-later": figures.later_curves, **_TABLES},
}
"""The cards of each view, by id, in the order in which they are computed."""

WIDE = ("paths", "statistics", "sweep", "figure3", "figure4")
"""Views of so many networks or searches that their first picture must give up boxes."""

DRAFTED = ("map-left", "map-right", "strobe", "exchange")
"""The cards that follow a slider while it is dragged."""
