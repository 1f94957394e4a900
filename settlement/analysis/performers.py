"""How suppliers performed over a range, the notices that they got, and the tests that they owe."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial

import polars as pl

from schemas.columns import MONEY
from settlement.charges.black_start.payments import PAYMENT
from settlement.charges.month import MONTHS_PER_YEAR
from settlement.charges.result import SUMMARY, TRACKING
from settlement.charges.reviews import performers
from settlement.charges.reviews.tests_due import DUE_TYPES, next_tests
from settlement.charges.reviews.tracking import tracking
from settlement.charges.voltage_support.qualification import DISQUALIFICATIONS
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.performance_notices import NoticeKey, recovery_dates
from settlement.ledger.runs import (
    NotFoundError,
    Run,
    frame_hashes,
    list_runs,
    load_inputs,
    load_report,
    load_reports,
    load_run_rules,
    load_table,
)
from settlement.ledger.totals import resource_totals
from settlement.system.progress import counted

_UNIT = ["participant", "resource", "service"]
_PAYMENTS = {"voltage_support_payment": "voltage_support", PAYMENT: "black_start"}


@dataclass(frozen=True)
class PerformanceNotice(NoticeKey):
    """`service` is `regulation` (the index), `reserves` (pickups) or `signal`. `recovery_on` is
    null until the supplier acknowledges the notice."""

    score: Decimal
    threshold: Decimal
    recovery_on: date | None

    @property
    def key(self) -> NoticeKey:
        return NoticeKey(self.participant, self.month, self.resource, self.service)


def performance_notices(
    connection: Connection, within: Period | None = None
) -> list[PerformanceNotice]:
    """Of the months in effect that `within` touches, newest first."""
    months = [run for run in list_runs(connection, latest=True) if run.period.kind == "month"]
    months = [run for run in months if not within or run.period in within.months]
    reports, answered = (
        load_reports(connection, months, performers.REPORT),
        recovery_dates(connection),
    )
    return [
        PerformanceNotice(
            who,
            month,
            unit,
            service,
            score,
            threshold,
            answered.get(NoticeKey(who, month, unit, service)),
        )
        for run in reversed(months)
        if run.id in reports
        for month in [str(run.period)]
        for who, unit, service, score, threshold in reports[run.id][
            *_UNIT, "score", "threshold"
        ].rows()
    ]


def unit_scores(connection: Connection, span: Period) -> pl.DataFrame:
    """`trend` is the score of the range's second half less that of its first."""
    runs = [run for run in list_runs(connection, span, latest=True) if run.period.kind == "day"]
    if not runs:
        raise NotFoundError(f"No day of {span} is settled.")
    days = pl.concat(
        performers.observed(
            run.period.first_day,
            partial(load_table, connection, run),
            partial(_report, connection, run),
        )
        for run in counted("Reading the days", runs)
    )
    rules, is_late = (
        load_run_rules(connection, runs[-1]),
        pl.col("day") >= runs[len(runs) // 2].period.first_day,
    )
    early, late = (
        performers.scores(days.filter(half), rules)[*_UNIT, "score"] for half in (~is_late, is_late)
    )
    trends = late.join(early, _UNIT).select(*_UNIT, trend=pl.col("score") - pl.col("score_right"))
    notices = [
        (n.participant, n.resource, n.service, 1, int(n.recovery_on is None))
        for n in performance_notices(connection, span)
    ]
    counts = pl.DataFrame(
        notices,
        dict.fromkeys(_UNIT, pl.String) | dict.fromkeys(("notices", "unanswered"), pl.Int64),
        orient="row",
    )
    return (
        performers.scores(days, rules)
        .join(trends, _UNIT, "left")
        .join(counts.group_by(_UNIT).sum(), _UNIT, "left")
        .with_columns(pl.col("notices", "unanswered").fill_null(0))
        .sort(_UNIT)
    )


def _report(connection: Connection, run: Run, name: str) -> pl.DataFrame | None:
    # A run with no summary is of a release that tracked nothing.
    if name == TRACKING and SUMMARY not in frame_hashes(connection, run, "report"):
        return tracking(load_inputs(connection, run, ["rt_schedules", "agc", "events", "pickups"]))
    return load_report(connection, run, name)


def tests_due(connection: Connection) -> pl.DataFrame:
    """As of the last settled day and month. `at_stake` is a year of that month's payment."""
    last = {run.period.kind: run for run in list_runs(connection, latest=True)}
    if "day" not in last:
        raise NotFoundError("Nothing is settled yet.")
    today, day = (
        last["day"].period.last_day,
        load_inputs(connection, last["day"], ["resources", "disqualifications"]),
    )
    barred = day["disqualifications"].filter(pl.col("valid_to").is_null())
    parts = [
        DUE_TYPES.to_frame(),
        barred.select(
            "resource", "service", test=pl.lit("requalification"), status=pl.lit("disqualified")
        ),
    ]
    owners, paid = day["resources"]["resource", "participant"], []
    if month := last.get("month"):
        inputs = load_inputs(connection, month)
        failed = (
            inputs["black_start_tests"]
            .sort("day")
            .unique("resource", keep="last")
            .filter(~pl.col("passed"))
        )
        is_failed = (pl.col("service") == "black_start") & pl.col("resource").is_in(
            failed["resource"].implode()
        )
        status = (
            pl.when(is_failed)
            .then(pl.lit("disqualified"))
            .when(pl.col("due_by") < today)
            .then(pl.lit("late"))
            .otherwise(pl.lit("due"))
        )
        parts.append(
            next_tests(inputs, load_run_rules(connection, month)).with_columns(status=status)
        )
        if (cases := load_report(connection, month, DISQUALIFICATIONS)) is not None:
            awaiting = cases.filter(pl.col("retested_on").is_null())
            parts.append(
                awaiting.select(
                    "resource",
                    service=pl.lit("voltage_support"),
                    test=pl.lit("requalification"),
                    status=pl.lit("disqualified"),
                )
            )
        owners = pl.concat([inputs["resources"]["resource", "participant"], owners]).unique(
            "resource", keep="last"
        )
        paid = (
            resource_totals(connection, [month])
            .filter(pl.col("charge").is_in(_PAYMENTS))["resource", "charge", "amount"]
            .rows()
        )
    yearly = [(unit, _PAYMENTS[charge], amount * MONTHS_PER_YEAR) for unit, charge, amount in paid]
    stakes = pl.DataFrame(
        yearly, {"resource": pl.String, "service": pl.String, "at_stake": MONEY}, orient="row"
    )
    return (
        pl.concat(parts, how="diagonal")
        .join(owners, "resource")
        .join(stakes.group_by("resource", "service").sum(), ["resource", "service"], "left")
        .select(
            "participant",
            "resource",
            "service",
            "test",
            "status",
            "last_passed",
            "due_by",
            "payment_stops_on",
            "at_stake",
        )
        .sort("due_by", "resource", "test")
    )
