"""The receiver operating characteristic: how well a score picks out a field's highest boxes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lfn_core import checks
from lfn_core.checks import Floats
from lfn_core.comparison.pairs import paired
from lfn_core.errors import UndefinedError


@dataclass(frozen=True, eq=False)
class Roc:
    """False and true positive rates from (0, 0) to (1, 1), and the area under them."""

    fpr: Floats
    tpr: Floats
    auc: float
    positives: int


def roc(score: ArrayLike, reference: ArrayLike, threshold: float = 0.9) -> Roc:
    """How well high `score` finds the boxes where `reference` exceeds `threshold` × its maximum.

    Tied scores count half, and boxes that are NaN in either field are left out. With no positive
    or no negative box there is no curve, and `UndefinedError` is raised.

    >>> roc([1, 3, 2, 4], [0.1, 0.2, 0.9, 1.0], threshold=0.5).auc
    0.75
    """
    scores, references = paired(score=score, reference=reference)
    threshold = checks.number("threshold", threshold, 0, 1)
    positive = references > threshold * references.max()
    if positive.all() or not positive.any():
        which, fix = ("every", "Raise") if positive.all() else ("no", "Lower")
        remedy = f"{fix} the threshold" if np.ptp(references) else "The field is constant"
        raise UndefinedError(
            f"The AUC is undefined: {which} box is above {threshold:g} of the maximum. {remedy}."
        )
    values, boxes = np.unique(scores, return_counts=True)
    hits = np.bincount(np.searchsorted(values, scores[positive]), minlength=len(values))
    true, false = (np.append(0, np.cumsum(counts[::-1])) for counts in (hits, boxes - hits))
    fpr, tpr = false / false[-1], true / true[-1]
    return Roc(fpr, tpr, float(np.trapezoid(tpr, fpr)), int(true[-1]))


def auc_by_threshold(score: ArrayLike, reference: ArrayLike, thresholds: Floats) -> Floats:
    """The AUC at each threshold, from one ranking of the scores. It is NaN where undefined."""
    scores, references = paired(score=score, reference=reference)
    _, group, ties = np.unique(scores, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[group]
    order = np.argsort(-references)
    positives = np.searchsorted(-references[order], -thresholds * references.max())
    rank_sums = np.append(0, np.cumsum(ranks[order]))[positives]
    pairs = positives * (len(scores) - positives)
    # Mann and Whitney's U: the positive–negative pairs that the score puts in the right order.
    return (rank_sums - positives * (positives + 1) / 2) / np.where(pairs, pairs, np.nan)
