"""Loss of load probability by simulation."""

import numpy as np

from settlement.market_design.arrays import Floats
from settlement.market_design.lost_load.risks import ERRORS_OF, UNITS_PER_MW, Risks

# Draws are tallied a batch at a time, so memory does not grow with their number.
BATCH = 250_000


def simulated_lolp(risks: Risks, most_mw: int, draws: int, seed: int) -> dict[str, Floats]:
    """By requirement: the share of draws that lose more than 0, 1, ... `most_mw` MW."""
    random, outages = np.random.default_rng(seed), risks.outages
    tallies = {requirement: np.zeros(most_mw + 2, np.int64) for requirement in ERRORS_OF}
    for done in range(0, draws, BATCH):
        size = min(BATCH, draws - done)
        lost = np.zeros(size, np.int64)
        for capacity, probability in outages:
            # The same in law as a toss in every draw, with work only for the few failures.
            failures = random.binomial(size, probability)
            lost[random.choice(size, failures, replace=False, shuffle=False)] += capacity
        for requirement, names in ERRORS_OF.items():
            loss = lost / UNITS_PER_MW
            for error in (risks.errors[name] for name in names):
                loss += random.normal(error.mean_mw, error.deviation_mw, size).clip(0)
            covered_at = np.ceil(loss.round(8)).clip(max=most_mw + 1).astype(np.intp)
            tallies[requirement] += np.bincount(covered_at, minlength=most_mw + 2)
    return {name: (draws - tally.cumsum()[:-1]) / draws for name, tally in tallies.items()}


def sampling_bound(draws: int) -> float:
    """How far a whole simulated curve can lie from the true one, 999 times in 1,000
    (Dvoretzky, Kiefer, Wolfowitz)."""
    return float(np.sqrt(np.log(2 / 0.001) / (2 * draws)))
