"""Times the demand curve study's Monte Carlo over 700 units, and measures its memory.

python benchmarks/monte_carlo.py
"""

import time
import tracemalloc
from decimal import Decimal

import numpy as np

from settlement.market_design.lost_load.convolution import convolved_lolp
from settlement.market_design.lost_load.monte_carlo import sampling_bound, simulated_lolp
from settlement.market_design.lost_load.risks import read_risks
from settlement.market_design.lost_load.sample import sample_risks

UNITS_AT_RISK = 700
DRAWS = (1_000_000, 10_000_000)
MOST_MW = 3275


def main() -> None:
    # The sample's wind and solar never fail, so a larger fleet is cut down to 700 that can.
    tables = sample_risks(2 * UNITS_AT_RISK)
    can_fail = tables["fleet"].join(tables["technologies"], on="technology", how="semi")
    tables["fleet"] = can_fail.sort("resource").sample(UNITS_AT_RISK, seed=1)
    risks = read_risks(tables, recovery_hours=Decimal(2))
    exact = convolved_lolp(risks, MOST_MW)
    for draws in DRAWS:
        wall, cpu = time.perf_counter(), time.process_time()
        simulated = simulated_lolp(risks, MOST_MW, draws, seed=1)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

        # Tracing slows the work, so memory is measured on a second run.
        tracemalloc.start()
        simulated_lolp(risks, MOST_MW, draws, seed=1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()

        gap = max(np.abs(simulated[name] - exact[name]).max() for name in exact)
        print(
            f"{draws:,} draws over {len(risks.outages)} units: {wall:.2f} s ({cpu:.2f} s of CPU),"
            f" {peak / 2**20:.0f} MiB allocated at peak, {gap:.5f} from the convolution at most"
            f" (sampling allows {sampling_bound(draws):.5f})"
        )


if __name__ == "__main__":
    main()
