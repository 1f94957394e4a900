"""What can use up reserves: forced outages, and errors in net load and interchange.

A unit fails with probability 1 − exp(−PF × ORP / MSTUO), where ORP is the rule
`lost_load.outage_recovery_hours`. Wind and solar never fail.
"""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from schemas.studies.shortage import RISK_TABLES, WEATHER_DEPENDENT
from settlement.core.exact import to_units
from settlement.core.findings import Findings, Notice
from settlement.core.inputs import Inputs
from settlement.market_design.tables import Given, read_tables

# Capacities are added as whole numbers of these, so that a loss equal to the reserve is seen to be.
UNITS_PER_MW = 10_000
# Interchange is scheduled only 15 minutes ahead, so it has no 30-minute error.
ERRORS_OF = {"total10": ("net_load_10", "interchange"), "total30": ("net_load_30",)}
_SUBJECT = "the demand curve study"


@dataclass(frozen=True)
class Error:
    """Normal, and floored at zero: a surplus makes up for nothing."""

    mean_mw: float
    deviation_mw: float


@dataclass(frozen=True)
class Risks:
    units: pl.DataFrame
    """`resource, technology, capacity_mw, outage_probability`."""
    errors: dict[str, Error]
    notices: tuple[Notice, ...] = ()

    @property
    def outages(self) -> list[tuple[int, float]]:
        """The capacity, in `UNITS_PER_MW`, and probability of each unit that can be lost. They are
        sorted, so that a seed draws the same whatever the units are called."""
        capacity, probability = pl.col("capacity_mw"), pl.col("outage_probability")
        at_risk = self.units.filter(capacity > 0, probability > 0)
        return sorted(at_risk.select(to_units(capacity, 4), probability).rows())


def read_risks(given: Given, recovery_hours: Decimal) -> Risks:
    inputs = read_tables(given, RISK_TABLES, subject=_SUBJECT, required=["fleet"])
    findings = Findings(notices=list(inputs.notices))
    units, errors = _units(inputs, recovery_hours, findings), _errors(inputs, findings)
    findings.raise_problems(_SUBJECT)
    return Risks(units, errors, tuple(findings.notices))


def _units(inputs: Inputs, recovery_hours: Decimal, findings: Findings) -> pl.DataFrame:
    units = inputs.traced("fleet").join(
        inputs["technologies"], on="technology", how="left", maintain_order="left"
    )
    # Wind and sun are in the net load's error instead.
    never_fails = pl.col("technology").str.to_lowercase().is_in(WEATHER_DEPENDENT)
    unknown = units.filter(~never_fails, pl.col("mstuo_hours").is_null())
    findings.reject_rows(
        unknown.unique("technology", keep="first", maintain_order=True),
        "technology",
        "is not in technologies. Add its participation_factor and mstuo_hours there.",
    )
    factor, mstuo = (pl.col(n).cast(pl.Float64) for n in ("participation_factor", "mstuo_hours"))
    probability = 1 - (-factor * float(recovery_hours) / mstuo).exp()
    return units.select(
        "resource",
        "technology",
        "capacity_mw",
        outage_probability=pl.when(never_fails).then(0.0).otherwise(probability),
    )


def _errors(inputs: Inputs, findings: Findings) -> dict[str, Error]:
    load, wind = (pl.col(f"actual_{n}_mw") - pl.col(f"forecast_{n}_mw") for n in ("load", "wind"))
    net_load = inputs["net_load_history"].with_columns(error=load - wind)
    interchange = inputs["interchange_history"]
    histories = {
        "net_load_10": ("net_load_history", net_load.filter(minutes="10")["error"]),
        "net_load_30": ("net_load_history", net_load.filter(minutes="30")["error"]),
        "interchange": ("interchange_history", interchange["rtc_mw"] - interchange["rtd_mw"]),
    }
    errors = {name: Error(float(m), float(d)) for name, m, d in inputs["forecast_errors"].rows()}
    for name, (table, history) in histories.items():
        past = history.cast(pl.Float64).to_numpy()
        if name in errors:
            if len(past):
                findings.notice("unused_history", f"{name} is given, so its history is not used.")
        elif len(past) > 1:
            errors[name] = Error(past.mean(), past.std(ddof=1))
        else:
            message = f"has no row for {name}. Add one (0 and 0 for no error), or give {table}."
            findings.reject(inputs.files("forecast_errors"), message)
    return errors
