"""Choosing legs, steps and tables for a flow map, and checking them on probe particles."""

import math
from collections.abc import Callable

import numpy as np

from lfn_core.advection import splines
from lfn_core.advection.flow_map import FlowMap, Legs, iterate
from lfn_core.advection.runge_kutta import Velocity, displacement, velocity_of
from lfn_core.advection.splines import Axis
from lfn_core.checks import Floats
from lfn_core.errors import InputError
from lfn_core.flows import Flow
from lfn_core.grid import Domain
from lfn_core.threads import Progress, map_in_threads, reporter

# Root-mean-square errors allowed in one leg, as shares of the domain's size.
STEP_TOLERANCE = 1e-9
TABLE_TOLERANCE = 4e-9

# A leg's duration times the largest velocity gradient. Long legs are fewer to look up, but fold
# more and need finer tables, so the first that fits in _MOST_CELLS is taken.
_STRAINS_A_LEG = (3.3, 2.2, 1.4, 0.8)
_PROBES = 384
_FIRST_CELLS = 48
_MOST_CELLS = 320
_MOST_TABLE_BYTES = 128e6
_MOST_STEPS = 4096
_MOST_LEGS = 1_000_000
_NO_TABLES = np.empty((0, 0, 0, 2))


def plan_flow_map(
    flow: Flow, t0: float, tau: float, particles: int, progress: Progress | None = None
) -> FlowMap:
    """The map from `t0` to `t0 + tau`, tabulated if that pays for moving so many particles."""
    report = reporter(progress, "Tabulating the flow map")
    velocity, domain, t0 = velocity_of(flow), flow.domain, flow.phase(t0)
    shares = np.random.default_rng(0).random((_PROBES, 2))
    probes = shares * (domain.width, domain.height) + (domain.x[0], domain.y[0])
    rate = _strain_rate(flow, velocity, t0, tau, probes)
    x = Axis(domain.x[0], domain.width, "x" in domain.periodic, 1)
    y = Axis(domain.y[0], domain.height, "y" in domain.periodic, 1)

    def integrating(strain: float) -> FlowMap:
        legs = _cut_into_legs(flow, t0, tau, rate / strain)
        steps = _count_steps(velocity, legs, domain, probes)
        return FlowMap(velocity, legs, steps, x, y, _NO_TABLES)

    direct = integrating(_STRAINS_A_LEG[0])
    budget = particles * direct.legs.total * direct.steps / 2
    for strain in _STRAINS_A_LEG:
        candidate = direct if strain == _STRAINS_A_LEG[0] else integrating(strain)
        cells = _FIRST_CELLS
        while cells <= _MOST_CELLS:
            nodes = len(candidate.legs.starts) * (cells + 3) ** 2
            budget -= nodes * candidate.steps
            if budget < 0 or 16 * nodes > _MOST_TABLE_BYTES:
                return direct
            tabulated = _tabulate(candidate, cells, report)
            error = _table_error(tabulated, domain, probes)
            if error <= TABLE_TOLERANCE:
                return tabulated
            if not math.isfinite(error):
                return direct
            # The error of a cubic spline falls with the fourth power of the spacing.
            cells = math.ceil(1.08 * cells * (error / TABLE_TOLERANCE) ** 0.25)
    return direct


def _strain_rate(flow: Flow, velocity: Velocity, t0: float, tau: float, probes: Floats) -> float:
    """The largest norm of the velocity gradient at the probes, over several times."""
    span = tau if flow.period is None else math.copysign(min(abs(tau), flow.period), tau)
    nudge, instant = 1e-4 * min(flow.domain.width, flow.domain.height), 1e-6 * abs(span)
    points = np.concatenate([probes, probes + np.array([nudge, 0]), probes + np.array([0, nudge])])
    largest = 0.0
    for t in t0 + span * (np.arange(7) + 0.5) / 7:
        moved = displacement(velocity, t, instant, 1, points).reshape(3, -1, 2)
        largest = max(largest, ((moved[1:] - moved[0]) ** 2).sum(axis=(0, 2)).max())
    return math.sqrt(largest) / nudge / instant if largest else 0.0


def _cut_into_legs(flow: Flow, t0: float, tau: float, legs_a_time_unit: float) -> Legs:
    repeats = not flow.steady and flow.period is not None and abs(tau) > flow.period
    span = math.copysign(flow.period, tau) if repeats and flow.period else tau
    cycle = max(1, math.ceil(abs(span) * legs_a_time_unit))
    duration = span / cycle
    if tau / duration > _MOST_LEGS:
        raise InputError(
            f"A time of {tau:g} is too long to follow in this flow, "
            f"where the limit is {_MOST_LEGS * abs(duration):.3g}. Use a shorter one."
        )
    repeated = math.floor(tau / duration + 1e-9)
    cycle = 1 if flow.steady else cycle
    starts, durations = t0 + duration * np.arange(cycle), np.full(cycle, duration)
    remainder = tau - repeated * duration
    if remainder / duration <= 1e-9:
        return Legs(starts, durations, repeated, repeated, cycle)
    starts, durations = np.append(starts, starts[repeated % cycle]), np.append(durations, remainder)
    return Legs(starts, durations, repeated + 1, repeated, cycle)


def _error(difference: Floats, domain: Domain) -> float:
    shares = difference / (domain.width, domain.height)
    return float(np.sqrt(np.mean(shares**2)))


def _count_steps(velocity: Velocity, legs: Legs, domain: Domain, probes: Floats) -> int:
    """Enough steps a leg that twice as many would move the probes to the same places."""
    sample = np.unique(np.linspace(0, len(legs.starts) - 1, 16).astype(int))

    def moved(steps: int) -> Floats:
        pieces = zip(legs.starts[sample], legs.durations[sample], strict=True)
        return np.stack([displacement(velocity, *leg, steps, probes[:96]) for leg in pieces])

    steps = 2
    while steps <= _MOST_STEPS:
        error = _error(moved(steps) - moved(2 * steps), domain)
        if error <= STEP_TOLERANCE:
            return steps
        steps = math.ceil(steps * min(4, (error / STEP_TOLERANCE) ** 0.125))
    raise InputError(
        f"This flow changes too fast to integrate in {_MOST_STEPS} steps a leg. "
        "Use gentler parameters or a shorter time."
    )


def _tabulate(direct: FlowMap, cells: int, report: Callable[[float], object]) -> FlowMap:
    x, y = direct.x._replace(cells=cells), direct.y._replace(cells=cells)
    lattice = np.stack(np.meshgrid(splines.nodes(x), splines.nodes(y)), axis=-1)
    tables = np.empty((len(direct.legs.starts), cells + 3, cells + 3, 2))

    def fill(leg: int) -> None:
        start, duration = direct.legs.starts[leg], direct.legs.durations[leg]
        moved = displacement(direct.velocity, start, duration, direct.steps, lattice.reshape(-1, 2))
        tables[leg] = splines.fit(moved.reshape(lattice.shape), x, y)

    map_in_threads(fill, range(len(tables)), report)
    return direct._replace(x=x, y=y, tables=tables)


def _table_error(tabulated: FlowMap, domain: Domain, probes: Floats) -> float:
    """How far the tables put the probes from where direct integration does."""
    legs, differences = tabulated.legs, []
    for leg in range(len(legs.starts)):
        only = slice(leg, leg + 1)
        one_leg = Legs(legs.starts[only], legs.durations[only], 1, 1, 1)
        looked_up, integrated = (
            iterate(tabulated._replace(legs=one_leg, tables=tables), probes)[0]
            for tables in (tabulated.tables[only], _NO_TABLES)
        )
        differences.append(looked_up - integrated)
    difference = np.stack(differences)
    for dimension, axis in enumerate((tabulated.x, tabulated.y)):
        turns = np.round(difference[..., dimension] / axis.length) * axis.periodic
        difference[..., dimension] -= turns * axis.length
    return _error(difference, domain)
