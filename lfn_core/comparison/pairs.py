"""Two fields, box by box."""

import numpy as np
from numpy.typing import ArrayLike

from lfn_core import checks
from lfn_core.checks import Floats
from lfn_core.errors import InputError


def paired(**fields: ArrayLike) -> tuple[Floats, Floats]:
    """The values of two named fields in the boxes where neither is NaN."""
    a, b = (checks.array(name, field, allow_nan=True) for name, field in fields.items())
    names = " and ".join(fields)
    if a.shape != b.shape:
        raise InputError(
            f"{names} must have the same shape, but have {a.shape} and {b.shape}. "
            "Compute both on one grid."
        )
    both = ~(np.isnan(a) | np.isnan(b))
    if not both.any():
        raise InputError(f"{names} must share a box in which neither is NaN, but share none.")
    return a[both], b[both]
