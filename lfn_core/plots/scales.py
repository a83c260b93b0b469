"""Linear and logarithmic scales, with ticks that a person can read."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lfn_core.checks import Floats
from lfn_core.round_numbers import one_two_five, round_numbers

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CLOSENESS_TICKS = 5
_USUAL_SHARE, _HIGHEST_POWER = 0.35, 6


class Labels(NamedTuple):
    """Plotly's tick settings, words for the end of the title, and what a readout needs."""

    marks: dict[str, Any]
    words: str
    meta: dict[str, Any]


def size(field: Floats) -> int:
    """The boxes that have a value."""
    return int(np.count_nonzero(~np.isnan(field)))


def ends(field: Floats) -> Floats:
    """All of a field that decides a scale: its least, least positive and greatest value."""
    high = np.nanmax(field)
    return np.array([np.nanmin(field), field.min(where=field > 0, initial=high), high])


def labels(
    values: Floats, log: bool, unit: str = "", cutoff: float | None = None, boxes: int = 0
) -> Labels:
    """With a `cutoff`, which may be infinite, the values are a closeness among so many `boxes`."""
    if cutoff and boxes > 1 and np.nanmin(values) > 0:
        return _of_closeness(float(np.nanmin(values)), float(np.nanmax(values)), log, cutoff, boxes)
    marks, factor = ticks(values, log)
    words = f"{factor} {unit}".strip()
    return Labels(marks, f" ({words})" if words else "", {"unit": unit})


def is_saturated(closeness: float, boxes: int, cutoff: float) -> bool:
    """Whether so few boxes are out of reach that the steps to the others count as much."""
    return 1 / closeness <= min(max(boxes / 20, boxes**0.5), 4 * cutoff)


def _of_closeness(low: float, high: float, log: bool, cutoff: float, boxes: int) -> Labels:
    """A closeness c is hard to read, but 1 / c is the mean of the steps to the other boxes.

    A box out of reach counts N steps, so (N − 1)(1 − 1 / Nc) is the number in reach, less their
    steps over N.
    """
    in_steps = is_saturated(high, boxes, cutoff)

    def reading(c: float) -> float:
        return 1 / c if in_steps else max(0, (boxes - 1) * (1 - 1 / (boxes * c)))

    def place(mark: float) -> float:
        steps = mark if in_steps else boxes * (1 - mark / (boxes - 1))
        c = 1 / steps if steps > 0 else math.inf
        return math.log10(c) if log else c

    first, last = place(reading(low)), place(reading(high))
    if not in_steps and high < 1.5 * low and reading(high) - reading(low) >= 5:  # nearly linear
        marks = round_numbers(reading(low), reading(high), _CLOSENESS_TICKS + 1)
    else:
        # Evenly spread, each with the fewest digits that keep it near its place.
        marks = []
        for at in first + (last - first) * np.linspace(0.05, 0.95, _CLOSENESS_TICKS):
            exact = reading(10**at if log else at)
            rounded = (float(f"{exact:.{digits}g}") for digits in range(1, 6))
            near = (mark for mark in rounded if abs(place(mark) - at) <= 0.05 * (last - first))
            marks.append(next(near, float(f"{exact:.3g}")))
        marks = list(dict.fromkeys(marks))
    marked = {"tickvals": [*map(place, marks)], "ticktext": [f"{mark:,.7g}" for mark in marks]}
    if in_steps:
        return Labels(marked, " (as mean steps to a box)", {"inSteps": True})
    return Labels(marked, " (≈ boxes in reach)", {"boxes": boxes})


def logarithm(values: Floats) -> Floats:
    """log₁₀, with values that are not positive put at the bottom of the scale."""
    positive = values[values > 0]
    return np.log10(np.maximum(values, positive.min() if positive.size else 1))


def despeckled(shares: Floats) -> Floats:
    """A few particles give speckles, and most boxes the highest value that so few can reach."""
    around = sliding_window_view(np.pad(shares, 1, "edge"), shares.shape)
    shares = np.where(np.isnan(around), shares, around).mean(axis=(0, 1)).clip(0, 1)
    usual = np.clip(np.nanmedian(shares), _USUAL_SHARE, _USUAL_SHARE ** (1 / _HIGHEST_POWER))
    return shares ** (np.log(_USUAL_SHARE) / np.log(usual))


def ticks(values: Floats, log: bool) -> tuple[dict[str, Any], str]:
    """Plotly's tick settings for `values`, or for their `logarithm`, and a factor for the title."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if log and high > 0:
        low = float(values[values > 0].min())
        if high > 1e3 * low:
            first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
            powers = range(last, first - 1, -math.ceil((last - first + 1) / 7))
            return {"tickvals": list(powers), "ticktext": [_power(p) for p in powers]}, ""
    largest = max(abs(low), abs(high))
    power = math.floor(math.log10(largest)) if 0 < largest < 0.01 else 0
    marks = one_two_five(low, high) if log and high > 10 * low > 0 else round_numbers(low, high)
    places = [math.log10(mark) if mark > 0 else 0 for mark in marks] if log else marks
    labels = [f"{mark / 10.0**power:z.6g}" for mark in marks]
    return {"tickvals": places, "ticktext": labels}, f"×{_power(power)}" if power else ""


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"
