"""The filters of "Analog Input Filtering" and "ANI Filtering"."""

import numpy as np

from settlement.market_design.agc.controller.inputs import Flags
from settlement.market_design.arrays import Floats


class InputFilter:
    """The spike filter and the smoothing filter, over many inputs at once."""

    def __init__(self, first: Floats, significant: Floats, weight: float) -> None:
        self._significant, self._weight = significant, weight
        self._accepted, self._smoothed = first.copy(), first.copy()
        self._waiting_step = np.zeros_like(first)

    def __call__(self, raw: Floats) -> Floats:
        """A significant step is accepted only if the next scan bears it out. Where `raw` is NaN,
        the last valid value is kept."""
        step = raw - self._accepted
        is_accepted = (np.abs(step) <= self._significant) | (step * self._waiting_step > 0)
        self._waiting_step = np.where(is_accepted, 0.0, step)
        self._accepted = np.where(is_accepted, raw, self._accepted)
        self._smoothed = self._weight * self._accepted + (1 - self._weight) * self._smoothed
        return self._smoothed

    def restart(self, which: Flags, raw: Floats) -> None:
        which = which & ~np.isnan(raw)
        self._accepted[which] = self._smoothed[which] = raw[which]
        self._waiting_step[which] = 0


def filter_interchange(previous: float, actual: float, constant: float) -> float:
    """NI = alpha × ANI + (1 − alpha) × last NI, where alpha = |last NI − ANI| / κ, at most 1.

    The printed formula has lost its bars and its order. Read so, it does what the text asks: it
    smooths small changes, and lets a large one through at once.
    """
    alpha = min(abs(previous - actual) / constant, 1.0)
    return alpha * actual + (1 - alpha) * previous
