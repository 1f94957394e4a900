"""A stored run beside what this program would make of it.

Lines that differ because a formula has been corrected since are outdated, and no fault in the
ledger. Any other difference is one, and so is every difference in a run that is not intact.
"""

from dataclasses import dataclass

import polars as pl

from schemas.results import LINE_KEY, LINE_TYPES
from settlement.charges.corrections import reach
from settlement.charges.corrections.catalog import CORRECTIONS, FormulaCorrection, corrections_since
from settlement.charges.registry import CHARGES
from settlement.charges.result import Result
from settlement.core.errors import InputError
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months
from settlement.ledger.integrity.runs import is_intact
from settlement.ledger.runs import Run, find_run, load_inputs, load_lines
from settlement.pipeline import runner

_CAUSES = pl.Schema(dict.fromkeys(("charge", "resource", "correction"), pl.String()))


@dataclass(frozen=True)
class Outdated:
    """What corrected formulas change in a run."""

    run: Run
    lines: pl.DataFrame
    """`LINE_KEY` and a `correction`'s name, for each line that it changes."""
    error: InputError | None = None
    """Why its inputs are now rejected, if they are. That may quote anyone's rows."""

    def corrections(self, **line: object) -> list[FormulaCorrection]:
        """Those behind all the lines, or behind those with these values of `LINE_KEY`."""
        names = set(self.lines.filter(True, **line)["correction"])
        return [each for each in CORRECTIONS if each.name in names]

    def concerns(self, **line: object) -> bool:
        return self.error is not None or bool(self.corrections(**line))

    def finding(self, **line: object) -> str:
        """A sentence or two that name no participant."""
        opening = f"{self.run} was settled by program version {self.run.program_version}."
        if self.error:
            return f"{opening} Under the formulas corrected since, its inputs would be rejected."
        count = self.lines.filter(True, **line).select(LINE_KEY).n_unique()
        rules = "; ".join(each.rule for each in self.corrections(**line))
        return f"{opening} Formulas corrected since would change {count:,} line(s): {rules}."


def corrections_in_reach(connection: Connection, run: Run) -> dict[FormulaCorrection, set[str]]:
    """Each correction that may bear on the run, with whose lines. Nothing is recalculated."""
    if not (since := corrections_since(run.program_version)):
        return {}
    inputs = load_inputs(connection, run, reach.TABLES)
    found = {each: set(each.reach(inputs)["resource"].unique()) for each in since}
    return {each: resources for each, resources in found.items() if resources}


def differing_lines(connection: Connection, run: Run, again: Result) -> pl.DataFrame:
    """The keys of the lines that are not as stored."""
    both = load_lines(connection, [run]).join(again.lines, LINE_KEY, "full", coalesce=True)
    return both.filter(pl.col("amount").ne_missing(pl.col("amount_right"))).select(LINE_KEY)


def outdated(connection: Connection, run: Run, again: Result | None = None) -> Outdated | None:
    """None if no correction changes the run. `again` is the run recalculated, if at hand."""
    if not corrections_since(run.program_version) or not is_intact(connection, run):
        return None
    if not (in_reach := corrections_in_reach(connection, run)):
        return None
    try:
        differing = differing_lines(connection, run, again or runner.recompute(connection, run))
    except InputError as error:
        return Outdated(run, _put_down_to({}, LINE_TYPES.to_frame().select(LINE_KEY)), error)
    lines = _put_down_to(in_reach, differing)
    return Outdated(run, lines) if lines.height else None


def remedy(connection: Connection, run: Run) -> str:
    """What to do about an outdated run."""
    latest, month = find_run(connection, run.period), Period.month_of(run.period.first_day)
    if latest is None or latest.id != run.id:
        return "That version is no longer in effect."
    advice = f"Resettle it with `settlement settle {run.period} --source SRC`"
    if month in closed_months(connection):
        return f"{advice}, and reopen {month} if the difference is to be billed."
    return f"{advice}, and the next invoice will carry the difference."


def _put_down_to(
    in_reach: dict[FormulaCorrection, set[str]], differing: pl.DataFrame
) -> pl.DataFrame:
    """A line that recovers a pool is changed by whatever has changed a line in that pool."""
    reachable = [
        (charge, resource, correction.name)
        for correction, resources in in_reach.items()
        for charge in correction.charges
        for resource in resources
    ]
    direct = differing.join(pl.DataFrame(reachable, _CAUSES, orient="row"), ["charge", "resource"])
    recovering = {
        (recovery.name, "", correction)
        for name, correction in direct.select("charge", "correction").unique().iter_rows()
        for recovery in CHARGES.values()
        if recovery.recovers_pool and not CHARGES[name].recovers_pool
        if recovery.pool == CHARGES[name].pool
    }
    shares = pl.DataFrame(list(recovering), _CAUSES, orient="row")
    return pl.concat([direct, differing.join(shares, ["charge", "resource"])])
