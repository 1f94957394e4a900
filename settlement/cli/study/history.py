"""`study shortages` and `study what-if`, which look back on days that are stored or in a source."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import print_frame
from settlement.cli.study.options import (
    DisturbanceSeed,
    Out,
    RealTime,
    Sample,
    Seeds,
    finish,
    real_time_market,
)
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from collections.abc import Generator

    import polars as pl

    from settlement.core.periods import Period
    from settlement.market_design.shortage.days import PastDay

commands = typer.Typer()

First = Annotated[str, typer.Argument(metavar="FROM", help="The first day, or a month.")]
Last = Annotated[str | None, typer.Argument(metavar="[TO]", help="The last day or month.")]
Source = Annotated[
    str | None, typer.Option("--source", metavar="SRC", help="Read this source, not the ledger.")
]
Calls = Annotated[
    Path | None,
    typer.Option("--calls", metavar="FILE", help="Demand response calls: a table of start, end."),
]
BaseRules = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="An overlay that was in effect when the prices were set."),
]


@commands.command()
def shortages(
    first: First,
    out: Out,
    last: Last = None,
    source: Source = None,
    sample: Sample = False,
    calls: Calls = None,
    rules: BaseRules = None,
) -> None:
    """Count the shortages in past prices.

    \b
    It writes:
    by_requirement: intervals and hours short, and their share of all those priced
    by_step: the same by the highest step reached; on_step counts the prices that the curve set
    runs: shortages that last for the rule shortages.persistent_intervals, or longer
    shortages: every short interval
    """
    from settlement.market_design.shortage.counts import study_shortages
    from settlement.market_design.shortage.counts_page import shortages_report

    period = _period(first, last, out, source, sample)
    with closing(_days(period, source, sample, rules, prices_only=True)) as days:
        study = study_shortages(days, period, _calls(calls, period, sample))
    report = shortages_report(study)
    page = report.write(out)
    print_frame(study.by_requirement)
    finish(report.notes, page)


@commands.command()
def what_if(
    first: First,
    out: Out,
    rules: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The overlay to try: a TOML file, or higher-steps, demand-response-floor,"
            " iso-new-england or pjm.",
        ),
    ],
    last: Last = None,
    source: Source = None,
    sample: Sample = False,
    calls: Calls = None,
    base_rules: BaseRules = None,
    real_time: RealTime = False,
    seed: DisturbanceSeed = None,
    seeds: Seeds = None,
) -> None:
    """Show how each bill moves under other rules. A source with offers is cleared again.

    \b
    It writes:
    bills, totals: before and after, by participant, and also by day and charge
    price_changes, rule_changes: what moved; at_most is the price of the deepest shortage
    costs, short_mw, energy_bills: with offers; and rt_costs with --real-time
    schedule_changes: with offers, the MWh of each unit and product that move
    spread, seeds: with --seeds, each change over all seeds, and in each
    """
    from settlement.market_design.clearing.reading import sample_inputs
    from settlement.market_design.seeds import across_seeds, with_spread
    from settlement.market_design.shortage.reclearing import has_offers, what_if_cleared
    from settlement.market_design.shortage.shipped import find_overlay
    from settlement.market_design.shortage.what_if import study_what_if, with_fixed_schedules
    from settlement.market_design.shortage.what_if_page import what_if_report

    period, overlay = _period(first, last, out, source, sample), find_overlay(rules)
    in_calls = _calls(calls, period, sample)
    run, changes = real_time_market(real_time, seed, seeds, in_calls), None
    is_offered = bool(source and Path(source).is_dir() and has_offers(source, period))
    if run and not (is_offered or sample):
        raise SettlementError(
            "--real-time and --seeds clear offers: give a --source with them, or --sample."
        )
    if is_offered or run:
        if calls and not run:
            raise SettlementError("--calls applies to real time. With offers, add --real-time.")
        offers = source or partial(sample_inputs, disturbances=not run or run.seed is None)
        base = find_overlay(base_rules) if base_rules else None
        study, changes = across_seeds(partial(what_if_cleared, offers, period, overlay, base), run)
    else:
        with closing(_days(period, source, sample, base_rules, prices_only=False)) as days:
            study = study_what_if(with_fixed_schedules(days, overlay, in_calls))
    report = with_spread(what_if_report(study, rules.name), changes)
    page = report.write(out)
    print_frame(report.tables["bills" if changes is None else "spread"])
    finish(report.notes, page)


def _period(first: str, last: str | None, out: Path, source: str | None, sample: bool) -> "Period":
    from settlement.core.periods import parse_span
    from settlement.market_design.folder import keep_apart

    if source and sample:
        raise SettlementError("Give --source or --sample, or neither for the ledger's days.")
    if source:
        keep_apart(out, Path(source))
    return parse_span(first, last)


def _days(
    period: "Period", source: str | None, sample: bool, rules: Path | None, *, prices_only: bool
) -> "Generator[PastDay]":
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.market_design.shortage.days import priced_days, stored_days, whole_days
    from settlement.market_design.shortage.sample import sample_days
    from settlement.market_design.shortage.shipped import find_overlay
    from settlement.sources.locate import open_source

    overlay = rules and find_overlay(rules)
    if sample:
        yield from sample_days(period, overlay, prices_only=prices_only)
    elif source:
        yield from (priced_days if prices_only else whole_days)(
            open_source(source), period, overlay
        )
    else:
        with open_ledger() as engine, reading(engine) as connection:
            yield from stored_days(connection, period, overlay, prices_only=prices_only)


def _calls(file: Path | None, period: "Period", sample: bool) -> "pl.DataFrame | None":
    from settlement.market_design.shortage.history import read_calls
    from settlement.market_design.shortage.sample import sample_calls

    if file:
        return read_calls(file)
    return sample_calls(period) if sample else None
