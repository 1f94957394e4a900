"""Explains one line of a settled period."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from decimal import Decimal

from schemas.catalog import TABLES
from settlement.charges.charge import Charge
from settlement.charges.registry import CHARGES
from settlement.core.errors import SettlementError
from settlement.core.exact import to_cents
from settlement.core.inputs import Inputs
from settlement.core.line_key import LineKey
from settlement.core.periods import NEW_YORK, Period, stamp
from settlement.core.version import __version__
from settlement.explain import calculation, origins, performance, pools, prices
from settlement.explain.figures import dollars
from settlement.explain.model import Explanation, Part
from settlement.explain.section import ExplanationSection
from settlement.explain.settled import ExplainedRun, Stored
from settlement.explain.subject import LineInputs, Subject
from settlement.ledger import Connection
from settlement.ledger.excerpts import Cache
from settlement.ledger.runs import NotFoundError, Run

NO_LINE = Decimal("0.00")


def explain_line(
    connection: Connection,
    run: Run,
    key: LineKey,
    *,
    cache: Cache | None = None,
    for_participant: bool = False,
) -> Explanation:
    """`explain` for a run in the ledger. A caller that will explain more of its lines passes
    the same `cache` each time."""
    return explain(Stored(connection, run, cache), key, for_participant=for_participant)


def explain(run: ExplainedRun, key: LineKey, *, for_participant: bool = False) -> Explanation:
    """Shows how a line was calculated. A line left out for rounding to zero is explained too.

    With `for_participant`, no other participant's data is shown.
    """
    key = replace(key, period_start=key.period_start.astimezone(UTC))
    charge, stored = CHARGES.get(key.charge), run.amount(key)
    result, subject, failure = None, None, f"this program has no charge called {key.charge}."
    if charge and not (subject := _from_excerpt(run, key, charge, stored, for_participant)):
        try:
            result = run.result()
            evidence = LineInputs.of_whole_run(result, charge.name)
            subject = Subject(key, charge, evidence, for_participant)
        except SettlementError as error:
            # The error may quote anyone's rows.
            failure = "its inputs are now rejected." + ("" if for_participant else f" {error}")
    parts = calculation.parts(subject) if subject else ()
    if stored is None and not parts:
        whose = key.resource or key.participant
        raise NotFoundError(
            f"{run} has no {key.charge} line for {whose} starting {stamp(key.period_start)}."
        )

    amount = stored or NO_LINE
    exact = calculation.exact_sum(parts) if subject else None
    recomputed = None if exact is None else to_cents(exact)
    sections = [_rule(charge, subject)] if charge else []
    outdated: tuple[str, ...] = ()
    if recomputed != amount:
        # A calculation that does not add up to the stored amount would only mislead.
        outdated, parts, exact = run.outdated(key, result), (), None
    if subject and parts:
        sections += _causes(subject, parts, _days_inputs(run, subject))
    return Explanation(
        period=str(run.period),
        version=run.version,
        participant=key.participant,
        resource=key.resource,
        charge=key.charge,
        title=charge.title if charge else key.charge,
        period_start=stamp(key.period_start),
        amount=str(amount),
        recomputed_amount=None if recomputed is None else str(recomputed),
        agrees=recomputed == amount,
        outdated=bool(outdated),
        warnings=_warnings(run, amount, recomputed, failure, outdated),
        formula=charge.formula if charge else "",
        source=charge.source if charge else "",
        unverified=charge.unverified if charge else "",
        exact_sum=None if exact is None else str(exact),
        parts=parts,
        sections=tuple(sections),
    )


def _from_excerpt(
    run: ExplainedRun, key: LineKey, charge: Charge, stored: Decimal | None, for_participant: bool
) -> Subject | None:
    """Used only if it gives the stored amount. Otherwise the whole run is recalculated."""
    with suppress(SettlementError):
        if evidence := run.excerpt(key):
            subject = Subject(key, charge, evidence, for_participant)
            if calculation.amount(subject) == (stored or NO_LINE):
                return subject
    return None


def _days_inputs(run: ExplainedRun, subject: Subject) -> list[Inputs]:
    """The day tables that a month's line rests on, for the days on which it has parts."""
    names = [name for name in subject.charge.inputs if TABLES[name].scope == "day"]
    if run.period.kind == "day" or not names:
        return []
    days = {Period.day(hour.astimezone(NEW_YORK).date()) for hour in subject.hours}
    return [day.inputs(names) for day in run.basis() if day.period in days]


def _causes(
    subject: Subject, parts: tuple[Part, ...], days: list[Inputs]
) -> list[ExplanationSection]:
    return [
        calculation.calculation_section(subject, parts),
        calculation.rounding(parts),
        *pools.sections(subject),
        *performance.sections(subject),
        *prices.sections(subject),
        origins.input_rows(subject, days),
    ]


def _rule(charge: Charge, subject: Subject | None) -> ExplanationSection:
    paragraphs = [charge.formula, f"Source: {charge.source}."]
    if charge.unverified:
        paragraphs.append(f"Unverified, as no primary document was available: {charge.unverified}.")
    if charge.informational:
        paragraphs.append("This amount is for information. It is in no pool and on no invoice.")
    in_effect = subject.evidence.rules.by_name if subject else {}
    if overlaid := [f"{n} = {r.shown}" for n, r in in_effect.items() if r.is_overlaid]:
        paragraphs.append(f"The run was settled with a rules overlay: {'; '.join(overlaid)}.")
    return ExplanationSection("rule", "Rule", tuple(paragraphs))


def _warnings(
    run: ExplainedRun,
    stored: Decimal,
    recomputed: Decimal | None,
    failure: str,
    outdated: tuple[str, ...],
) -> tuple[str, ...]:
    if recomputed == stored:
        return ()
    programs = f"It was recorded by program version {run.program_version}; this is {__version__}."
    reasons = outdated or (programs,)
    if recomputed is None:
        return (f"The line cannot be recalculated: {failure}", *reasons)
    return (
        f"The ledger holds {dollars(stored)}, but recalculating the line from the run's stored"
        f" inputs and rules gives {dollars(recomputed)}. No calculation is shown, as none would"
        " add up to the stored amount.",
        *reasons,
    )
