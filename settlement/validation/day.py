"""Checks across the core tables of a day."""

import polars as pl

from schemas.catalog import TABLES
from schemas.day import PICKUP_EVENTS
from schemas.prices import DA_PRICES, REGULATION_REQUIREMENTS, RT_PRICES
from settlement.core.findings import FILE, ROW, Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import during, hours_of, intervals_of, is_priced, price_table
from settlement.pricing.offers import HAS_AWARD
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check
from settlement.validation.spreading import (
    FIVE_MINUTE_ADVICE,
    is_off_grid,
    missed_intervals,
    reject_missed,
)

_END = pl.col("interval_end")
_SHADOW_PRICES = ("da_shadow_prices", "rt_shadow_prices")

# Each group needs one of its tables. The second item says where else it may come from.
Required = dict[tuple[str, ...], str]
_PRICES: Required = {
    DA_PRICES: ", or NYISO's damasp file",
    RT_PRICES: ", or NYISO's rtasp file",
}
_SUPPLY: Required = {
    ("resources",): ", or market_totals.csv to settle only a load's own charges",
    ("da_schedules",): " (only a header, if there are no awards)",
    ("rt_schedules",): " (only a header, if there are no schedules)",
}


def required_tables(inputs: Inputs) -> Required:
    """A load that has the market's totals needs no resources, schedules or prices."""
    required: Required = {("participants",): ""}
    if "market_totals" not in inputs or any(inputs[name].height for (name,) in _SUPPLY):
        return required | _SUPPLY | _PRICES
    return required | {("loads",): ""} | (_PRICES if is_priced(inputs) else {})


def _hours_are_whole(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    for name in inputs.tables:
        if "hour_start" in TABLES[name].columns:
            hour = pl.col("hour_start")
            findings.reject_rows(
                inputs.traced(name).filter(hour != hour.dt.truncate("1h")),
                "hour_start",
                "is not the start of an hour. Correct the time.",
            )


def _constraints_exist(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    regions = rules.regions
    for name in _SHADOW_PRICES:
        rows = inputs.traced(name)
        findings.reject_rows(
            rows.filter(~pl.col("region").is_in(regions.names)),
            "region",
            f"is not a reserve region on {inputs.period}. Use one of {', '.join(regions.names)},"
            " or add it with --rules.",
        )
        findings.reject_rows(
            rows.filter(
                pl.col("requirement").is_in(REGULATION_REQUIREMENTS),
                pl.col("region") != regions.root,
            ),
            "region",
            f"cannot have a {{requirement}} price. Give it for {regions.root}.",
        )


def _pockets_exist(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    regions = rules.regions
    findings.reject_rows(
        inputs.traced("resources").filter(~pl.col("pocket").is_in(regions.pockets)),
        "pocket",
        "is not a load pocket. Add it with --rules, or leave the cell empty.",
    )
    for pocket in regions.pockets:
        zones = regions.zones_around(pocket)
        findings.reject_rows(
            inputs.traced("resources").filter(~pl.col("zone").is_in(zones), pocket=pocket),
            "pocket",
            "is not in zone {zone}. Correct the zone or the pocket.",
        )


def _every_hour_is_priced(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if not is_priced(inputs):
        return
    name = price_table(inputs, "da")
    findings.reject_rows(
        hours_of(inputs.period).join(inputs[name], on="hour_start", how="anti"),
        None,
        "has no price for the hour starting {hour_start}. Add a row for it.",
        table=inputs.files(name),
        absent=True,
    )


def _intervals_fill_the_day(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if not is_priced(inputs):
        return
    intervals, files = intervals_of(inputs), inputs.files(price_table(inputs, "rt"))
    hour_ends = hours_of(inputs.period).select(
        interval_end=pl.col("hour_start") + pl.duration(hours=1)
    )
    findings.reject_rows(
        hour_ends.join(intervals, on="interval_end", how="anti"),
        None,
        "has no interval ending {interval_end}, so prices are missing. Supply the whole day.",
        table=files,
        absent=True,
    )
    longest = int(rules.number("intervals.longest_seconds"))
    findings.reject_rows(
        intervals.filter(pl.col("seconds") > longest),
        None,
        f"has no stamp in the {{seconds}} s before {{interval_end}}, and at most {longest} s may"
        " pass. Add the missing prices, or raise the rule intervals.longest_seconds.",
        table=files,
        absent=True,
    )


def _posted_prices_cover_resources(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    locations = inputs["resources"].select(zone=pl.coalesce("pocket", "zone").unique().sort())
    for market, time in (("da", "hour_start"), ("rt", "interval_end")):
        name = f"{market}_posted_prices"
        if price_table(inputs, market) == name:
            needed = inputs[name][time].unique().sort().to_frame().join(locations, how="cross")
            findings.reject_rows(
                needed.join(inputs[name], on=[time, "zone"], how="anti", maintain_order="left"),
                None,
                f"has no price for {{zone}} at {{{time}}}, where a resource is located. Add"
                " the row.",
                table=inputs.files(name),
                absent=True,
            )


def _schedules_match_intervals(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    ends = intervals_of(inputs)["interval_end"].implode()
    if (strays := inputs.traced("rt_schedules").filter(~_END.is_in(ends))).is_empty():
        return
    message = "is not the end of an interval in the real-time prices."
    findings.reject_rows(
        strays.filter(is_off_grid(_END)), "interval_end", f"{message} Use the prices' stamps."
    )
    findings.reject_rows(
        strays.filter(~is_off_grid(_END)), "interval_end", f"{message} {FIVE_MINUTE_ADVICE}"
    )


def _awards_have_real_time_rows(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    awards = inputs["da_schedules"].filter(HAS_AWARD).select("resource", "hour_start")
    key = ["resource", "interval_end"]
    gaps = awards.join(intervals_of(inputs), on="hour_start").join(
        inputs["rt_schedules"].select(key), on=key, how="anti"
    )
    # With or without an award, these seconds of a schedule would go unpaid.
    missed = missed_intervals(inputs.traced("rt_schedules"), "interval_end", intervals_of(inputs))
    if gaps.is_empty() and missed.is_empty():
        return
    costly = pl.concat([missed.filter("is_scheduled"), missed.join(gaps, on=key, how="semi")])
    reject_missed(costly, inputs.files("rt_schedules"), findings)
    gaps = gaps.join(missed, on=key, how="anti")
    # An hour that is missing is one cause, however many intervals it has.
    hours = gaps.sort(key).group_by("resource", "hour_start", maintain_order=True)
    more = pl.when(pl.len() > 1).then(pl.format(", nor in {} more of that hour", pl.len() - 1))
    findings.reject_rows(
        hours.agg(pl.col("interval_end").first(), more=more),
        None,
        "has no row for {resource} in the interval ending {interval_end}{more}, though it has a"
        " day-ahead award. Add the row, with zeros if the award was really bought back.",
        table=inputs.files("rt_schedules"),
        absent=True,
    )


def _movement_is_whole(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if not rules.flag("regulation.pays_movement"):
        return
    regulating = inputs.traced("rt_schedules").filter(pl.col("regulation_mw") > 0)
    given = pl.col("movement_mw").is_not_null()
    is_suspended = during(inputs["events"], PICKUP_EVENTS, pl.col("interval_end"))
    gaps = regulating.filter(~given & given.any().over("resource") & ~is_suspended)
    findings.reject_rows(
        gaps.unique([FILE, ROW], keep="first", maintain_order=True) if FILE in gaps else gaps,
        "movement_mw",
        "is empty, though {resource} regulates here and has movement in other intervals."
        " Fill it in, with 0 if there was none.",
    )


def _loads_cover_the_day(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    loads, key = inputs["loads"], ["participant", "hour_start"]
    if "loads" in inputs and loads.is_empty():
        message = f"has no rows for {inputs.period}. Add them, or remove the table to settle"
        findings.reject(inputs.files("loads"), f"{message} suppliers only.", absent=True)
    needed = loads.select("participant").unique().join(hours_of(inputs.period), how="cross")
    findings.reject_rows(
        needed.join(loads, on=key, how="anti").sort(key),
        None,
        "has no row for {participant} in the hour starting {hour_start}. Add it, with 0 if"
        " there was no load.",
        table=inputs.files("loads"),
        absent=True,
    )


def _loads_keep_their_zones(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    """An export may last only some hours. Load that stops is more likely a lost row."""
    hours = hours_of(inputs.period).height
    by_zone = inputs["loads"].group_by("participant", "zone")
    zones = by_zone.agg(pl.col("load_mwh").sum(), hours=pl.col("hour_start").n_unique())
    partial = zones.filter(pl.col("load_mwh") > 0, pl.col("hours") < hours)
    for participant, zone, _, given in partial.sort("participant", "zone").iter_rows():
        findings.notice(
            "load_gap",
            f"{participant} has loads in zone {zone} for only {given} of the day's {hours} hours,"
            " and is charged for none there in the rest.",
            participant,
        )


def _loads_are_given_once(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    """Rows with and without a district would add up, though they are the same meter's."""
    loads, district = inputs["loads"], pl.col("district")
    if 0 < loads["district"].null_count() < loads.height:
        same = ("participant", "zone", "hour_start", "load_mwh")
        is_twice = district.is_null() & district.is_not_null().any().over(same)
        findings.reject_rows(
            inputs.traced("loads").filter(is_twice, pl.col("load_mwh") > 0),
            "district",
            "is empty, and another row gives {participant} the same load in zone {zone} with a"
            " district. Remove one of them; or, if both count, fill in this one's district.",
        )


CHECKS = (
    Check(_hours_are_whole),
    Check(_constraints_exist, about=_SHADOW_PRICES),
    Check(_pockets_exist),
    Check(_every_hour_is_priced, DA_PRICES),
    Check(_intervals_fill_the_day, RT_PRICES),
    Check(_posted_prices_cover_resources, (*DA_PRICES, *RT_PRICES, "resources")),
    Check(_schedules_match_intervals, RT_PRICES),
    Check(_awards_have_real_time_rows, (*RT_PRICES, "rt_schedules")),
    Check(_movement_is_whole, ("rt_schedules", "events")),
    Check(_loads_cover_the_day, ("loads",)),
    Check(_loads_are_given_once),
    Check(_loads_keep_their_zones, ("loads",)),
)
