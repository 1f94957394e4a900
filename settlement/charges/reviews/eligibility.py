"""Notices for schedules that break eligibility or limits (§6.2 to §6.4). They settle as given."""

import polars as pl

from schemas.suppliers import FIXED_MODES
from settlement.charges.day import Day
from settlement.core.exact import times
from settlement.pricing.offers import IS_SYNCHRONIZED
from settlement.rulebook.rules import CAPACITY_PRODUCTS

_spin, _nonsync, _reserve30, _regulation = (pl.col(f"{name}_mw") for name in CAPACITY_PRODUCTS)
_reserves = _spin + _nonsync + _reserve30


def review_schedules(day: Day) -> None:
    """A check that needs an optional figure, such as the emergency rate, is made where given."""
    day_ahead = day.inputs["da_schedules"].lazy().rename({"hour_start": "period_start"})
    real_time = (
        day.inputs["rt_schedules"]
        .lazy()
        .rename({"basepoint_mw": "energy_mw"})
        .join(day.intervals.select("interval_end", "period_start").lazy(), on="interval_end")
    )
    units = day.resources.select(
        "resource", "participant", "uol_mw", "emergency_rate", "energy_mwh"
    )
    for market, name, schedules in (("da", "day-ahead", day_ahead), ("rt", "real-time", real_time)):
        if day.inputs[f"{market}_schedules"].is_empty():
            continue
        breaches = _breaches(day, market)
        offered = day.commitments(market).select("resource", "period_start", "mode", "bid_uol_mw")
        times_of_day = ["period_start", *(["interval_end"] if market == "rt" else [])]
        found = (
            schedules.filter(_reserves + _regulation > 0)
            .join(units.lazy(), on="resource")
            .join(offered.lazy(), on=["resource", "period_start"], how="left")
            .select(
                "participant", "resource", *times_of_day, **{c: b for c, (b, _) in breaches.items()}
            )
            .filter(pl.any_horizontal(list(breaches)))
            .collect(engine="in-memory")
        )
        for code, (_, fault) in breaches.items() if found.height else ():
            message = f"The {name} schedule of {{resources}} {fault} in {{where}}."
            day.tell_owners_when(found.filter(code), code, f"{message} It is settled as given.")


def _breaches(day: Day, market: str) -> dict[str, tuple[pl.Expr, str]]:
    """Each notice's code, with its test and its wording."""
    committed = _reserves + _regulation + pl.col("energy_mw").fill_null(0)

    def above_rate(megawatts: pl.Expr, rule: str, what: str) -> tuple[pl.Expr, str]:
        minutes = day.rules.number(f"reserves.response_minutes.{rule}")
        fault = f"has more {what} than {minutes} minutes at the emergency response rate"
        return megawatts > times("emergency_rate", minutes), fault

    def is_barred(service: str) -> pl.Expr:
        bars = day.inputs["disqualifications"]["resource", "service"].rows()
        return pl.col("resource").is_in([unit for unit, barred in bars if barred == service])

    held = day.rules.number("reserves.storage_minutes")
    return {
        "above_operating_limit": (
            committed > pl.coalesce("bid_uol_mw", "uol_mw"),
            "adds up to more than the upper operating limit",
        ),
        "above_spin_limit": above_rate(_spin, "spin", "spinning reserve"),
        "above_reserve30_limit": above_rate(
            pl.when(IS_SYNCHRONIZED).then(_reserve30),
            f"reserve30_{market}",
            "synchronized 30-minute reserve",
        ),
        "above_stored_energy": (
            times(_reserves, held) > times("energy_mwh", 60),
            f"has more reserves than its energy_mwh could hold for {held} minutes",
        ),
        "disqualified": (
            (is_barred("reserves") & (_reserves > 0))
            | (is_barred("regulation") & (_regulation > 0)),
            "has a service from which the unit is disqualified",
        ),
        "fixed_unit": (
            pl.col("mode").is_in(FIXED_MODES),
            "has reserves or regulation, which a unit committed as fixed may not supply,",
        ),
        "not_synchronised": (
            ~pl.col("synchronised") & (_spin + _regulation > 0),
            "has spinning reserve or regulation while the unit is offline",
        ),
        "already_synchronised": (
            pl.col("synchronised") & (_nonsync > 0),
            "has non-synchronized reserve while the unit is online",
        ),
    }
