"""The transition matrices of successive steps in time, each built once and only when needed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from lfn_core.flows import Flow
from lfn_core.network.counting import Counts, Ints
from lfn_core.threads import Progress


@dataclass(frozen=True)
class Transitions:
    """One step's matrix, with the particles started in each box if it was sampled."""

    matrix: csr_array
    particles: Ints | None = None
    capped: int = 0

    @classmethod
    def from_counts(cls, counts: Counts, alpha: float | None) -> "Transitions":
        size = len(counts.degrees)
        starts = np.zeros(size + 1, np.int32 if len(counts.targets) < 2**31 else np.int64)
        np.cumsum(counts.degrees, out=starts[1:])
        shares = np.repeat(counts.particles.astype(float), counts.degrees)
        np.divide(counts.arrivals, shares, out=shares)
        matrix = csr_array((shares, counts.targets, starts), shape=(size, size))
        return cls(matrix, counts.particles, counts.capped(alpha))


@dataclass(frozen=True)
class Steps:
    """Step k is `build(k, progress)`. It repeats after `cycle` steps, or never if that is None."""

    build: Callable[[int, Progress | None], Transitions]
    cycle: int | None
    _built: dict[int, Transitions] = field(default_factory=dict)

    def get(self, index: int, progress: Progress | None = None) -> Transitions:
        index = index % self.cycle if self.cycle else index
        if index not in self._built:
            self._built[index] = self.build(index, progress)
        return self._built[index]


def cycle_length(flow: Flow, tau: float) -> int | None:
    """After how many steps of `tau` the flow is back at the same phase, if it ever is."""
    if flow.steady:
        return 1
    if flow.period is None:
        return None
    periods = tau / flow.period
    nearest = Fraction(periods).limit_denominator(10_000)
    return nearest.denominator if abs(nearest - periods) <= 1e-12 * abs(periods) else None
