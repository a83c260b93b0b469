"""What every flow declares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from lfn_core import checks
from lfn_core.checks import Floats
from lfn_core.grid import Domain


@dataclass(frozen=True)
class Parameter:
    """An adjustable number of a flow. `step` is the resolution of its slider."""

    default: float
    low: float
    high: float
    step: float
    symbol: str
    label: str
    meaning: str


def parameter(default: float, low: float, high: float, step: float, *wording: str) -> Any:
    """Declare a `Parameter` as a field of a flow's dataclass."""
    declared = Parameter(default, low, high, step, *wording)
    return field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True)
class Flow(ABC):
    """A two-dimensional velocity field. Flows are immutable, and equal when their values are."""

    name: ClassVar[str]
    title: ClassVar[str]
    formula: ClassVar[str]
    domain: ClassVar[Domain]
    orbit_lines: ClassVar[tuple[float, ...]]
    """The x of the vertical lines on which the stroboscopic map's orbits start."""

    def __post_init__(self) -> None:
        for name, declared in self.declared_parameters().items():
            value = checks.number(name, getattr(self, name), declared.low, declared.high)
            object.__setattr__(self, name, value)

    @classmethod
    def declared_parameters(cls) -> dict[str, Parameter]:
        return {entry.name: entry.metadata["parameter"] for entry in fields(cls)}

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters, in the order in which they are declared."""
        return {name: getattr(self, name) for name in self.declared_parameters()}

    @property
    @abstractmethod
    def period(self) -> float | None:
        """The time after which the velocity repeats, if there is one."""

    @property
    @abstractmethod
    def steady(self) -> bool:
        """Whether the velocity is the same at all times."""

    @staticmethod
    @abstractmethod
    def block_velocity(
        x: Floats, y: Floats, t: float, parameters: Floats, u: Floats, v: Floats, count: int
    ) -> None:
        """Fill `u` and `v` for `count` points, in whole lanes. Numba compiles this on pointers."""

    def phase(self, t: float) -> float:
        """The time in the first period at which the flow looks as it does at `t`."""
        if self.steady:
            return 0.0
        if self.period is None:
            return t
        # Rounded, so that times which differ only by rounding error are one phase.
        return round(t / self.period % 1, 12) % 1 * self.period


def checked_flow(flow: Any) -> Flow:
    """`flow`, if it is one."""
    if not isinstance(flow, Flow):
        raise checks.refusal("flow", "a flow, such as DrivenVortex()", flow)
    return flow
