"""Pictures of the domain: a field, or the stroboscopic map."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from lfn_core.checks import Floats
from lfn_core.grid import Domain, Grid
from lfn_core.plots import scales
from lfn_core.plots.style import MAP_MARGIN, SERIES, axis, colour_bar, figure


def field_map(
    values: Floats, grid: Grid, title: str, *, colours: str = "Viridis", log: bool = False
) -> go.Figure:
    """A heatmap, coloured from the field's least value to its greatest."""
    shown = scales.logarithm(values) if log else values
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    spread = 0 if high > low else abs(low) / 2 or 1
    marks, factor = scales.ticks(values, log)
    heatmap = {
        "type": "heatmap",
        "name": title,
        "z": _compact(shown),
        "x0": grid.x[0],
        "dx": grid.dx,
        "y0": grid.y[0],
        "dy": grid.dy,
        "zmin": low - spread,
        "zmax": high + spread,
        "colorscale": colours,
        "colorbar": colour_bar(title + factor + (", log scale" if log else ""), **marks),
        "customdata": _compact(values) if log else None,
        "hovertemplate": f"x %{{x:.3f}}, y %{{y:.3f}}<br>%{{{'customdata' if log else 'z'}:.5g}}",
    }
    return figure([heatmap], **_map_layout(grid.domain))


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
    return figure(orbits, **_map_layout(domain))


def _map_layout(domain: Domain) -> dict[str, Any]:
    shared: dict[str, Any] = {"constrain": "domain", "showgrid": False}
    return {
        "xaxis": axis("x", range=domain.x, **shared),
        "yaxis": axis("y", range=domain.y, scaleanchor="x", **shared),
        "margin": MAP_MARGIN,
    }


def _compact(values: Floats) -> np.ndarray:
    """Single precision, which is plenty for a picture, unless values would underflow in it."""
    tiny = (np.abs(values) < np.finfo(np.float32).tiny) & (values != 0)
    return values if tiny.any() else values.astype(np.float32)
