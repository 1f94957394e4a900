"""A sample fleet of about New York's size, with sample failure rates and forecast errors."""

import numpy as np
import polars as pl

UNITS = 700
# Share of the units, least and most MW, participation factor, and MSTUO in hours.
_TECHNOLOGIES = {
    "nuclear": (0.007, 600, 1310, 0.93, 5000),
    "steam": (0.04, 100, 700, 0.3, 550),
    "combined_cycle": (0.09, 60, 320, 0.65, 480),
    "gas_turbine": (0.22, 15, 55, 0.08, 70),
    "hydro": (0.543, 1, 30, 0.6, 1500),
    "wind": (0.04, 20, 130, None, None),
    "solar": (0.06, 2, 25, None, None),
}
_ERRORS = (("net_load_10", 0, 90), ("net_load_30", 10, 170), ("interchange", 0, 60))


def sample_risks(units: int = UNITS) -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(1)
    fleet = [
        (f"{name.upper()}_{number}", name, capacity)
        for name, (share, least, most, *_) in _TECHNOLOGIES.items()
        for number, capacity in enumerate(
            random.uniform(least, most, round(share * units)).round(1).tolist(), start=1
        )
    ]
    rates = [(name, factor, hours) for name, (*_, factor, hours) in _TECHNOLOGIES.items() if hours]
    return {
        "fleet": pl.DataFrame(fleet, ["resource", "technology", "capacity_mw"], orient="row"),
        "technologies": pl.DataFrame(
            rates, ["technology", "participation_factor", "mstuo_hours"], orient="row"
        ),
        "forecast_errors": pl.DataFrame(
            _ERRORS, ["error", "mean_mw", "deviation_mw"], orient="row"
        ),
    }
