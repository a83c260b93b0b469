"""Pictures of the domain: fields, their differences, and the stroboscopic map."""

from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lfn_core.checks import Floats
from lfn_core.grid import Domain, Grid
from lfn_core.plots import scales
from lfn_core.plots.style import INK, MAP_MARGIN, SERIES, axis, colour_bar, colour_stops, figure
from lfn_core.round_numbers import round_numbers

# Translucent, so that it stays in the background on a light page and on a dark one.
BACKDROP = [[0, "rgba(120,128,146,0)"], [1, "rgba(120,128,146,0.6)"]]
GREY = [[0, "#f7f7f7"], [1, INK]]
"""Beneath coloured regions. A dark theme turns it round."""
_USUAL_TOP = 0.75  # how far up the colours a typical map of several should reach
_DIVERGING = [
    [0, "#053061"],
    [0.25, "#4393c3"],
    [0.5, "#f7f7f7"],
    [0.75, "#d6604d"],
    [1, "#67001f"],
]


def field_map(values: Floats, grid: Grid, title: str, **scale: Any) -> go.Figure:
    """A `heatmap` on its own."""
    return map_of([heatmap(values, grid, title, **scale)], grid.domain)


def difference_heatmap(difference: Floats, grid: Grid, title: str, unit: str) -> dict[str, Any]:
    """Red where it is positive and blue where it is negative."""
    return heatmap(difference, grid, title, colours=_DIVERGING, shared_with=-difference, unit=unit)


def spread_colours(traces: list[dict[str, Any]]) -> None:
    """Give more of a shared scale's colours to its low end, if most maps would be dark without."""
    tops = [(np.nanmax(t["z"]) - t["zmin"]) / (t["zmax"] - t["zmin"]) for t in traces]
    power = float(np.clip(np.log(max(np.median(tops), 1e-9)) / np.log(_USUAL_TOP), 1, 3))
    for trace in traces:
        if trace["colorscale"] == "Viridis" and power > 1:
            trace["colorscale"] = colour_stops("Viridis", power)


def heatmap(
    values: Floats,
    grid: Grid,
    title: str,
    *,
    colours: Any = "Viridis",
    log: bool = False,
    shared_with: Floats | None = None,
    floor: float | None = None,
    unit: str = "",
    cutoff: float | None = None,
) -> dict[str, Any]:
    """Coloured from the least value to the greatest, those that it is `shared_with` too.

    Values below a `floor` all take the lowest colour. `unit` and `cutoff` are for
    `scales.labels`.
    """
    spanned = np.append(values, [] if shared_with is None else shared_with)
    shown = scales.logarithm(spanned) if log else spanned
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    if not (log or cutoff) and high - low < 1e-6 * abs(high):  # rounding, as in a linear flow
        low = high = float(f"{high:.5g}")
        spanned = np.array([high])
    is_cut = floor is not None and not log and low < floor < high
    if floor is not None and is_cut:
        low, spanned = floor, np.maximum(spanned, floor)
    spread = 0 if high > low else abs(low) / 2 or 1
    marks, words, meta = scales.labels(spanned, log, unit, cutoff, scales.size(values))
    if is_cut:
        marks["ticktext"][0] = "≤" + marks["ticktext"][0]
    return {
        "type": "heatmap",
        "name": escape(title),  # Plotly reads some HTML, and a title may come from a file
        "z": _compact(shown[: values.size].reshape(values.shape)),
        "x0": grid.x[0],
        "dx": grid.dx,
        "y0": grid.y[0],
        "dy": grid.dy,
        "zmin": low - spread,
        "zmax": high + spread,
        "colorscale": colours,
        "colorbar": colour_bar(escape(title + words) + (", log scale" if log else ""), **marks),
        "meta": meta,
        "customdata": _compact(values) if log else None,
        "hovertemplate": f"x %{{x:.3f}}, y %{{y:.3f}}<br>%{{{'customdata' if log else 'z'}:.5g}}",
    }


def orbit_map(x: Floats, y: Floats, domain: Domain) -> go.Figure:
    """The stroboscopic map, from arrays with an orbit a row."""
    orbits = [
        {
            "type": "scattergl",
            "mode": "markers",
            "x": x[orbit],
            "y": y[orbit],
            "marker": {"size": 1.5, "color": SERIES[orbit % len(SERIES)]},
            "hoverinfo": "skip",
        }
        for orbit in range(len(x))
    ]
    return map_of(orbits, domain)


def map_of(traces: list[dict[str, Any]], domain: Domain) -> go.Figure:
    """Traces on the domain's axes."""
    shared: dict[str, Any] = {"constrain": "domain", "showgrid": False}
    x, y = ("Longitude", "Latitude") if domain.sphere else "xy"
    stretch = domain.width / domain.height / domain.aspect  # a degree of longitude is the shorter
    digits = max(len(f"{mark:.10g}") for mark in round_numbers(*domain.y))
    return figure(
        traces,
        xaxis=axis(x, range=domain.x, **shared),
        yaxis=axis(y, range=domain.y, scaleanchor="x", scaleratio=stretch, **shared),
        margin=MAP_MARGIN | {"l": max(MAP_MARGIN["l"], 22 + 7 * digits)},
        meta={"map": True},
    )


def _compact(values: Floats) -> np.ndarray:
    """Single precision, which is plenty for a picture, unless values would underflow in it."""
    tiny = (np.abs(values) < np.finfo(np.float32).tiny) & (values != 0)
    return values if tiny.any() else values.astype(np.float32)
