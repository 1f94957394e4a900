"""Loss of load probability with no sampling, to check the simulation against.

It is exact for capacities in tenths of a MW, and rounds finer ones.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from settlement.market_design.arrays import Floats
from settlement.market_design.lost_load.risks import ERRORS_OF, UNITS_PER_MW, Error, Risks

FINEST_GRID = UNITS_PER_MW // 10
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_DEVIATIONS_COVERED = 9


def is_exact(risks: Risks) -> bool:
    """Whether every capacity lies on the grid. Finer ones are rounded to a tenth of a MW."""
    return all(capacity % FINEST_GRID == 0 for capacity, _ in risks.outages)


def convolved_lolp(risks: Risks, most_mw: int) -> dict[str, Floats]:
    """By requirement: the probability of losing more than 0, 1, ... `most_mw` MW."""
    outages = [(round(mw / FINEST_GRID) * FINEST_GRID, chance) for mw, chance in risks.outages]
    grid = math.gcd(UNITS_PER_MW, *(capacity for capacity, _ in outages))
    per_mw = UNITS_PER_MW // grid
    cells = most_mw * per_mw + 1

    # The capacity outage table. What is pushed off its end is lost at every level.
    table = np.zeros(cells)
    table[0] = 1
    for capacity, probability in outages:
        failed = table[: max(cells - capacity // grid, 0)] * probability
        table *= 1 - probability
        table[cells - len(failed) :] += failed

    lolp = {}
    for requirement, names in ERRORS_OF.items():
        covered = 1 - _exceeds([risks.errors[name] for name in names], np.arange(cells) / per_mw)
        levels = range(0, cells, per_mw)
        safe = [table[: level + 1] @ covered[level::-1] for level in levels]
        lolp[requirement] = (1 - np.array(safe)).clip(0, 1)
    return lolp


def _exceeds(errors: Sequence[Error], mw: Floats) -> Floats:
    """The probability that one or two floored errors add up to more than each of `mw`."""
    mw = (mw - sum(max(error.mean_mw, 0) for error in errors if not error.deviation_mw)).round(8)
    varying = sorted((e for e in errors if e.deviation_mw), key=lambda error: error.deviation_mw)
    if not varying:
        return (mw < 0).astype(float)
    chance = _tail(varying[-1], mw)
    if len(varying) == 2:
        # The narrower error is zero, is enough alone, or leaves a remainder for the wider one.
        narrow, wide = varying
        chance = chance * (1 - _tail(narrow, np.zeros(1))) + _tail(narrow, mw)
        reach = _DEVIATIONS_COVERED * narrow.deviation_mw
        low = max(narrow.mean_mw - reach, 0)
        half = (np.minimum(mw, narrow.mean_mw + reach) - low).clip(0) / 2
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            at = low + half * (1 + node)
            chance += weight * half * _density(narrow, at) * _tail(wide, mw - at)
    return np.where(mw < 0, 1, chance)


def _tail(error: Error, mw: Floats) -> Floats:
    return np.asarray(ndtr((error.mean_mw - mw) / error.deviation_mw))


def _density(error: Error, mw: Floats) -> Floats:
    score = (mw - error.mean_mw) / error.deviation_mw
    return np.exp(-(score**2) / 2) / (error.deviation_mw * math.sqrt(2 * math.pi))
