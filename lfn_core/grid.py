"""The domain of a flow, and its partition into boxes."""

from dataclasses import dataclass

import numpy as np

from lfn_core import checks
from lfn_core.checks import Floats

Boxes = int | tuple[int, int]

_BYTES_A_BOX = 400  # the least that a network and its fields take


@dataclass(frozen=True)
class Domain:
    """A rectangle. The axes named in `periodic` wrap round, and the other sides are walls."""

    x: tuple[float, float]
    y: tuple[float, float]
    periodic: str = ""

    @property
    def width(self) -> float:
        return self.x[1] - self.x[0]

    @property
    def height(self) -> float:
        return self.y[1] - self.y[0]


@dataclass(frozen=True)
class Grid:
    """`nx` by `ny` equal boxes over a domain. Box (ix, iy) is node `iy * nx + ix`."""

    domain: Domain
    nx: int
    ny: int

    @classmethod
    def over(cls, domain: Domain, boxes: Boxes) -> "Grid":
        """The grid of `boxes`, which is `n` or `(nx, ny)`."""
        counts = boxes if isinstance(boxes, tuple | list) else (boxes, boxes)
        if len(counts) != 2:
            raise checks.refusal("boxes", "a whole number or a pair (nx, ny)", boxes)
        nx, ny = (checks.whole("boxes", count, 1, 10**9) for count in counts)
        checks.fits_in_memory(f"{nx}×{ny} boxes", nx * ny * _BYTES_A_BOX, "Use fewer boxes.")
        return cls(domain, nx, ny)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a field: `(ny, nx)`."""
        return self.ny, self.nx

    @property
    def size(self) -> int:
        return self.nx * self.ny

    @property
    def dx(self) -> float:
        return self.domain.width / self.nx

    @property
    def dy(self) -> float:
        return self.domain.height / self.ny

    @property
    def x(self) -> Floats:
        """The centres of the columns, ascending."""
        return self.domain.x[0] + (np.arange(self.nx) + 0.5) * self.dx

    @property
    def y(self) -> Floats:
        """The centres of the rows, ascending."""
        return self.domain.y[0] + (np.arange(self.ny) + 0.5) * self.dy
