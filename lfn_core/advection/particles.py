"""Following given particles: for a time, or period after period."""

import numpy as np
from numpy.typing import ArrayLike

from lfn_core import checks
from lfn_core.advection.block import BLOCK
from lfn_core.advection.flow_map import iterate
from lfn_core.advection.planning import plan_flow_map
from lfn_core.checks import Floats
from lfn_core.errors import InputError, UndefinedError
from lfn_core.flows.flow import Flow, checked_flow
from lfn_core.threads import Progress, map_in_threads, reporter, spans

_LEGS_A_CHUNK = 1_000_000


def advect(
    flow: Flow,
    x: ArrayLike,
    y: ArrayLike,
    tau: float,
    *,
    t0: float = 0.0,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """Where particles at `(x, y)` at time `t0` are at `t0 + tau`, wrapped into the domain.

    `x` and `y` broadcast against each other, and a negative `tau` goes back in time.

    >>> x, y = advect(DrivenVortex(), 1.0, 1.0, tau=2)
    >>> print(f"{x:.4f}, {y:.4f}")
    2.2116, 0.5067
    """
    points, shape = _points(checked_flow(flow), x, y)
    tau, t0 = checks.number("tau", tau), checks.number("t0", t0)
    if tau != 0:
        points = _images(flow, points, t0, tau, 1, progress)[0]
    return points[:, 0].reshape(shape), points[:, 1].reshape(shape)


def stroboscopic_map(
    flow: Flow,
    x: ArrayLike,
    y: ArrayLike,
    periods: int = 2000,
    *,
    t0: float = 0.0,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """Where particles are after 1, 2, … `periods` periods of the flow.

    For n particles both arrays have the shape `(n, periods)`: a row is an orbit.
    """
    points, shape = _points(checked_flow(flow), x, y)
    periods, t0 = checks.whole("periods", periods, 1, 10**9), checks.number("t0", t0)
    if flow.period is None:
        raise UndefinedError(
            "A stroboscopic map needs a flow with a period, and this one has none. Use advect."
        )
    checks.fits_in_memory("These orbits", 48 * len(points) * periods, "Use fewer periods.")
    orbits = _images(flow, points, t0, flow.period, periods, progress).T
    return orbits[0].reshape(*shape, periods), orbits[1].reshape(*shape, periods)


def orbit_starts(flow: Flow, count: int = 48) -> tuple[Floats, Floats]:
    """`count` points, evenly spread up the flow's orbit lines."""
    lines, on_each = len(flow.orbit_lines), count // len(flow.orbit_lines)
    # Staggered: a point and its mirror image in a symmetric flow often draw the same curve.
    shares = (np.arange(on_each) + (np.arange(lines)[:, None] + 0.5) / lines) / on_each
    y = flow.domain.y[0] + flow.domain.height * shares.ravel()
    return np.repeat(flow.orbit_lines, on_each), y


def _images(
    flow: Flow, points: Floats, t0: float, tau: float, times: int, progress: Progress | None
) -> Floats:
    flow_map = plan_flow_map(flow, t0, tau, len(points) * times, progress)
    images = np.empty((times, *points.shape))

    def follow(span: slice) -> None:
        images[:, span] = iterate(flow_map, points[span], times)

    size = max(BLOCK, _LEGS_A_CHUNK // (flow_map.legs.total * times))
    map_in_threads(follow, spans(len(points), size), reporter(progress, "Advecting particles"))
    return images


def _points(flow: Flow, x: ArrayLike, y: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    """The positions as `(n, 2)` inside the domain, and the shape that they came in."""
    xs, ys = checks.array("x", x), checks.array("y", y)
    try:
        points = np.stack(np.broadcast_arrays(xs, ys), axis=-1)
    except ValueError:
        raise InputError(
            f"x and y must have matching shapes, but got {xs.shape} and {ys.shape}. "
            "Give one y for each x."
        ) from None
    for dimension, (name, (low, high)) in enumerate([("x", flow.domain.x), ("y", flow.domain.y)]):
        values = points[..., dimension]
        slack = 1e-6 * (high - low)  # a wall's position, rounded to single precision
        outside = (values < low - slack) | (values > high + slack)
        if name in flow.domain.periodic:
            values[...] = low + (values - low) % (high - low)
        elif outside.any():
            expected = f"between the walls at {low:g} and {high:g}"
            raise checks.refusal(name, expected, values[outside][0])
        np.clip(values, low, high, out=values)
    return np.ascontiguousarray(points.reshape(-1, 2)), points.shape[:-1]
