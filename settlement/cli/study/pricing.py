"""`study nodal` and `study demand-curve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import DayArgument, RulesOption, print_frame
from settlement.cli.study.options import Out, Sample, Tables, Template, check_folders, finish
from settlement.core.errors import SettlementError

commands = typer.Typer()


class MarketChoice(StrEnum):
    DAY_AHEAD = "da"
    REAL_TIME = "rt"


@commands.command()
def nodal(
    out: Out,
    source: Tables = None,
    sample: Sample = False,
    rts_gmlc: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Build the sample on the RTS-GMLC grid in this folder."),
    ] = None,
    template: Template = None,
    market: Annotated[
        MarketChoice,
        typer.Option(help="Day-ahead counts virtual trades; real time pays for 5 minutes."),
    ] = MarketChoice.DAY_AHEAD,
) -> None:
    """Price energy and reserves at every bus.

    The locational constraints are PJM's. The output is a source folder, ready to settle, with:

    \b
    prices: each product at each bus, its system and congestion parts, and its marginal value
    flows: each constraint on each branch, with the worst loss, margin and shadow price
    ramps: each node's ramps, ramp shares and allocated uncertainty
    services: each reserve's cleared MW, expected ramp and uncertainty
    awards, trades: what each unit and virtual trade cleared
    payments: every amount; with the operator's congestion_rent, each time sums to zero
    bills: each total, with system-wide reserves (before) and nodal ones (after)
    """
    from settlement.core.findings import SAMPLE_NOTICE
    from settlement.market_design.folder import keep_apart, source_files, write_template
    from settlement.market_design.nodal.page import nodal_report
    from settlement.market_design.nodal.rts_gmlc import NOTE, rts_gmlc_tables
    from settlement.market_design.nodal.sample import sample_grid
    from settlement.market_design.nodal.settlement_export import source_tables, why_unsettled
    from settlement.market_design.nodal.study import study_nodal

    if source and rts_gmlc:
        raise SettlementError("Give either --source DIR or --rts-gmlc DIR.")
    check_folders(out, source, sample or bool(rts_gmlc), template)
    if source:
        study, notes = study_nodal(source, market), []
    else:
        if rts_gmlc:
            keep_apart(out, rts_gmlc)
        tables = rts_gmlc_tables(rts_gmlc) if rts_gmlc else sample_grid()
        if template:
            write_template(template, "nodal", tables)
        study, notes = study_nodal(tables, market), [NOTE if rts_gmlc else SAMPLE_NOTICE.message]
    report = nodal_report(study, notes)
    is_sample = not source or SAMPLE_NOTICE in study.case.notices
    files = None if why_unsettled(study) else source_files(source_tables(study), is_sample)
    page = report.write(out, files)
    print_frame(study.nodal.services if study.bills is None else study.bills)
    finish(report.notes, page)


@commands.command()
def demand_curve(
    day: DayArgument,
    out: Out,
    source: Tables = None,
    sample: Sample = False,
    template: Template = None,
    rules: RulesOption = None,
    voll: Annotated[
        int | None,
        typer.Option(metavar="DOLLARS", min=1, help="Value of a lost MWh, if not the rulebook's."),
    ] = None,
    draws: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**9, help="Monte Carlo draws.")
    ] = 1_000_000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Chooses the draws.")] = 1,
    step_mw: Annotated[int, typer.Option(metavar="MW", min=1, help="Width of each step.")] = 100,
) -> None:
    """Build demand curves from the value of lost load.

    \b
    It writes:
    overlay.toml: the two curves as a rules overlay, up to the day's requirements for NYCA
    steps: each step, priced at the mean value of its MW
    lolp: the probability of lost load at every MW, simulated and by convolution
    outage_risks: each unit's probability of failing
    """
    from settlement.core.findings import SAMPLE_NOTICE
    from settlement.core.periods import parse_day
    from settlement.market_design.folder import write_template
    from settlement.market_design.lost_load.page import OVERLAY, demand_curve_report
    from settlement.market_design.lost_load.sample import sample_risks
    from settlement.market_design.lost_load.study import study_demand_curve

    check_folders(out, source, sample, template)
    study = study_demand_curve(
        parse_day(day),
        source or sample_risks(),
        rules,
        voll=voll,
        draws=draws,
        seed=seed,
        step_mw=step_mw,
    )
    if template:
        write_template(template, "demand-curve", sample_risks())
    report = demand_curve_report(study, [SAMPLE_NOTICE.message] if sample else [])
    page = report.write(out, {OVERLAY: study.overlay()})
    print_frame(study.steps)
    finish(report.notes, page)
