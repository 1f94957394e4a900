"""`study clear` and `study dynamic-reserves`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import DayArgument, RulesOption, print_frame, progress
from settlement.cli.study.options import (
    DisturbanceSeed,
    Out,
    RealTime,
    Sample,
    Seeds,
    Tables,
    Template,
    check_folders,
    finish,
    real_time_market,
)

if TYPE_CHECKING:
    from settlement.core.inputs import Inputs
    from settlement.rulebook.rules import Rules

commands = typer.Typer()

MipGap = Annotated[
    float,
    typer.Option(
        metavar="SHARE", min=0, max=1, help="Accept a commitment within this share of least cost."
    ),
]
_MIP_GAP = 0.0001


@commands.command()
def clear(
    day: DayArgument,
    out: Out,
    source: Tables = None,
    sample: Sample = False,
    template: Template = None,
    rules: RulesOption = None,
    mip_gap: MipGap = _MIP_GAP,
    real_time: RealTime = False,
    seed: DisturbanceSeed = None,
) -> None:
    """Clear energy, reserves and regulation.

    The sample for 2018-09-03 is a day of shortages, with cut imports and a derated interface.

    The output is a source folder, ready to settle. Its folder study/ holds:

    \b
    schedules, prices, constraints, flows, costs, da_storage: the market, by hour
    bills, charges: each ancillary bill, with unsettled energy beside it; each charge's total
    shortfalls: units that earn less than they offered, before and after BPCG
    ramp_rates: the rates that were offered, for `study agc`
    last_unit_prices, last_unit_payments: under the older pricing rule

    With --real-time, the source gains pickups in events and added starts in commitments, and
    study/ gains:

    \b
    rt_dispatch, rt_prices, rt_constraints, rt_flows, rt_storage: the market, by interval
    rt_costs: its cost by hour, with reserves at $0
    rt_balance: forecast, load, imbalance and load shed
    rt_shortages: intervals short, by requirement and step
    rt_look_ahead: the shortages that each commitment run expected
    rt_starts, rt_pickups: added starts and reserve pickups
    outages, load_errors: as given or drawn, in the form of the input tables
    """
    import polars as pl

    from settlement.market_design.clearing import outcome, settlement_export
    from settlement.market_design.clearing.case import make_case
    from settlement.market_design.clearing.report import clearing_report, notices
    from settlement.market_design.folder import source_files

    real_time_step = real_time_market(real_time, seed)
    case = make_case(*_read(day, out, source, sample, template, rules, seed))
    progress(f"Clearing {case.resources.height:,} resources over {len(case.hours)} hours.")
    cleared = outcome.clear(case, mip_gap)
    cleared = real_time_step(cleared) if real_time_step else cleared
    files = source_files(settlement_export.source_tables(cleared), case.is_sample)
    settled = settlement_export.settle(cleared)
    page = clearing_report(cleared, settled).write(out, files)
    totals = [each.costs.drop("hour_start").sum() for each in cleared.markets]
    markets = pl.Series("market", [each.name for each in cleared.markets])
    print_frame(pl.concat(totals).insert_column(0, markets) if real_time else totals[0])
    finish(notices(cleared, settled), page)


@commands.command()
def dynamic_reserves(
    day: DayArgument,
    out: Out,
    source: Tables = None,
    sample: Sample = False,
    template: Template = None,
    region: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Make only this region dynamic. May be repeated."),
    ] = None,
    rules: RulesOption = None,
    mip_gap: MipGap = _MIP_GAP,
    real_time: RealTime = False,
    seed: DisturbanceSeed = None,
    seeds: Seeds = None,
) -> None:
    """Compare static with dynamic reserve requirements.

    A source with schedules and no offers gets only the first two lines of these:

    \b
    requirements: static and dynamic MW, with the equations and contingency that bind
    terms, flows: every equation's calculation, day-ahead
    costs, prices, constraints: each case's cost, payments, uplift and prices
    areas: each area's mean headroom, and the reserve that it needs and holds
    bills, bills_by_charge, energy_bills: each participant before and after
    shortfalls: units that earn less than they offered, and their BPCG
    rt_*: with --real-time, each case's costs, prices, flows, shortages, starts and balance
    spread, seeds: with --seeds, each change over all seeds, and in each
    cleared/CASE/: each case as a source to settle
    """
    import polars as pl

    from settlement.market_design.clearing.case import make_case
    from settlement.market_design.clearing.settlement_export import controller_tables, source_tables
    from settlement.market_design.dynamic import report
    from settlement.market_design.dynamic.comparison import compare
    from settlement.market_design.dynamic.requirements import requirements_of_schedules
    from settlement.market_design.folder import source_files
    from settlement.market_design.seeds import across_seeds, with_spread

    run = real_time_market(real_time, seed, seeds)
    inputs, in_effect = _read(day, out, source, sample, template, rules, run.seed if run else None)
    regions = list(dict.fromkeys(name.upper() for name in region or ()))
    if "da_schedules" in inputs and "unit_offers" not in inputs and not run:
        found = requirements_of_schedules(inputs, in_effect, regions)
        page = report.requirements_report(inputs.period, found).write(out)
        print_frame(found.requirements)
        finish(found.notices, page)
        return
    case = make_case(inputs, in_effect)
    comparison, changes = across_seeds(partial(compare, case, regions, mip_gap=mip_gap), run)
    files = {
        f"cleared/{name}/{file}": text
        for name, cleared in comparison.clearings.items()
        for file, text in source_files(
            source_tables(cleared)
            | {f"study/{n}": t for n, t in controller_tables(cleared).items()},
            case.is_sample,
        ).items()
    }
    compared = with_spread(report.comparison_report(comparison), changes)
    page = compared.write(out, files)
    if changes is None:
        print_frame(compared.tables["costs"])
    else:
        costs = compared.tables["spread"].filter(pl.col("participant").is_null())
        print_frame(costs.drop("participant"))
    finish(comparison.notices, page)


def _read(
    day: str,
    out: Path,
    source: Path | None,
    sample: bool,
    template: Path | None,
    overlay: Path | None,
    seed: int | None,
) -> "tuple[Inputs, Rules]":
    from settlement.core.periods import parse_day
    from settlement.market_design.clearing.reading import read_inputs, sample_inputs
    from settlement.market_design.clearing.sample import sample_tables
    from settlement.market_design.folder import write_template
    from settlement.rulebook.loader import load_rules

    check_folders(out, source, sample, template)
    rules = load_rules(parse_day(day), overlay)
    if source:
        return read_inputs(day, source), rules
    when, disturbances = parse_day(day), seed is None
    if template:
        write_template(template, "clear", sample_tables(when, rules, disturbances=disturbances))
    return sample_inputs(when, rules, disturbances=disturbances), rules
