"""Finds runs, and reads back what they stored."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from schemas.catalog import TABLES
from schemas.results import LINE_KEY, LINE_TYPES
from settlement.core.errors import SettlementError
from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from settlement.core.line_key import LineKey
from settlement.core.periods import Period, month_before
from settlement.ledger import Connection, Row, tables
from settlement.ledger.frames import load_frame
from settlement.ledger.origins import from_stretches
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.rulebook.loader import stored_rules
from settlement.rulebook.rules import Rules


class NotFoundError(SettlementError):
    """The ledger has no such thing."""


@dataclass(frozen=True)
class Run:
    id: int
    period: Period
    version: int
    reason: str
    fingerprint: str
    lines_hash: str
    line_count: int
    program_version: str
    recovered_pools: list[str]
    opening_surplus: Decimal
    closing_surplus: Decimal
    recorded_at: datetime

    def __str__(self) -> str:
        return f"{self.period} version {self.version}"


def ids_of(runs: Sequence[Run]) -> list[int]:
    return [run.id for run in runs]


def of_runs(table: sa.Table) -> sa.ColumnElement[bool]:
    """Chooses the rows of the runs whose ids are given as `runs` when the query is run."""
    return table.c.run_id == sa.any_(sa.bindparam("runs", type_=sa.ARRAY(sa.BigInteger)))


# The portal runs these for every statement, so they are built and compiled once.
_LINES = sa.select(*tables.lines.c[*LINE_TYPES]).where(of_runs(tables.lines))
_OWN_LINES = _LINES.where(tables.lines.c.participant == sa.bindparam("participant")).order_by(
    *tables.lines.c[*LINE_KEY]
)
_PARTICIPANT = sa.select(tables.known_participants).where(
    tables.known_participants.c.participant == sa.bindparam("participant"),
    sa.exists().where(
        of_runs(tables.run_participants),
        tables.run_participants.c.participant == sa.bindparam("participant"),
    ),
)


_PAID = sa.text("""
SELECT DISTINCT ON (region, time) region, time, spin, nonsync, reserve30, regulation, movement
FROM prices WHERE run_id = :run AND market = :market AND paid ORDER BY region, time, location
""")


def list_runs(
    connection: Connection, within: Period | None = None, *, latest: bool = False
) -> list[Run]:
    """The runs of every day and month inside `within`, in date order, a month after its days."""
    runs = tables.latest_runs if latest else tables.runs
    inside = (
        [runs.c.first_day >= within.first_day, runs.c.last_day <= within.last_day] if within else []
    )
    return _select_runs(connection, runs, *inside)


def find_run(connection: Connection, period: Period, version: int | None = None) -> Run | None:
    """That version of a period's own run, or else the one in effect: none if it is withdrawn."""
    runs = tables.latest_runs if version is None else tables.runs
    of_version = [] if version is None else [runs.c.version == sa.literal(version, sa.Numeric)]
    found = _select_runs(connection, runs, runs.c.period == str(period), *of_version)
    return found[0] if found else None


def newest_run(connection: Connection, period: Period) -> Run | None:
    """A period's last version, whether it is in effect or withdrawn."""
    found = _select_runs(connection, tables.runs, tables.runs.c.period == str(period))
    return found[-1] if found else None


def get_run(connection: Connection, period: Period, version: int | None = None) -> Run:
    if run := find_run(connection, period, version):
        return run
    latest = newest_run(connection, period)
    if latest and version is None:
        raise NotFoundError(
            f"{period} is withdrawn; its last version was {latest.version}. To bring it back, run"
            f" `settlement settle {period} --source SRC`."
        )
    if latest:
        raise NotFoundError(f"{period} has no version {version}; its latest is {latest.version}.")
    raise NotFoundError(f"{period} is not settled. Run `settlement settle {period} --source SRC`.")


def runs_covering(connection: Connection, period: Period, version: int | None = None) -> list[Run]:
    """The runs whose lines make up a period: for a month, its days' lines and the monthly charges.

    A given version of a month comes with the versions of the days that it was computed from.
    """
    if period.kind == "day":
        return [get_run(connection, period, version)]
    if version is not None:
        if not period.is_settleable:
            raise NotFoundError(f"Only a day or a month has versions, and {period} is neither.")
        own = get_run(connection, period, version)
        days = [run for run in basis_of(connection, own) if period.holds(run.period)]
        return [*days, own]
    if found := list_runs(connection, period, latest=True):
        return found
    ends = str(period).replace(" to ", " ")
    raise NotFoundError(
        f"Nothing in {period} is settled. Run `settlement backfill {ends} --source SRC`."
    )


def basis_of(connection: Connection, run: Run) -> list[Run]:
    ids = sa.select(tables.run_basis.c.basis_run_id).where(tables.run_basis.c.run_id == run.id)
    return _select_runs(connection, tables.runs, tables.runs.c.id.in_(ids))


def stale_months(connection: Connection) -> dict[Period, list[str]]:
    """Each open month that must be resettled, with the periods changed since it last was."""
    stale: dict[Period, list[str]] = {}
    for month, corrected in sorted(connection.execute(sa.select(tables.stale_months))):
        stale.setdefault(Period.parse(month), []).append(corrected)
    return stale


def stale_notice(month: Period) -> str:
    return f"{month} is stale. Run `settlement settle {month} --source SRC` before invoicing."


def load_lines(
    connection: Connection, runs: Sequence[Run], participant: str | None = None
) -> pl.DataFrame:
    if participant is None:
        return fetch_frame(connection, _LINES, runs=ids_of(runs)).sort(LINE_KEY)
    return fetch_frame(connection, _OWN_LINES, runs=ids_of(runs), participant=participant)


def load_some_lines(
    connection: Connection, run: Run, charges: Collection[str] | None = None, **key: object
) -> pl.DataFrame:
    """Those of any of `charges`, with these values of `LINE_KEY`."""
    lines = tables.lines
    query = sa.select(*lines.c[*LINE_TYPES]).filter_by(run_id=run.id, **key)
    if charges is not None:
        query = query.where(lines.c.charge.in_(charges))
    return fetch_frame(connection, query).sort(LINE_KEY)


def load_sums(connection: Connection, run: Run) -> pl.DataFrame:
    """`charge, period_start`, and the count of their `lines` and the sum of their `amount`."""
    lines = tables.lines
    by = lines.c["charge", "period_start"]
    sums = sa.func.count().label("lines"), sa.func.sum(lines.c.amount).label("amount")
    return fetch_frame(connection, sa.select(*by, *sums).filter_by(run_id=run.id).group_by(*by))


def load_totals(
    connection: Connection, runs: Sequence[Run], participant: str | None = None
) -> pl.DataFrame:
    """`run_id, participant, charge, quantity, amount`."""
    totals = tables.run_totals
    query = sa.select(totals).where(totals.c.run_id.in_(ids_of(runs)))
    if participant is not None:
        query = query.where(totals.c.participant == participant)
    return fetch_frame(connection, query).sort("run_id", "participant", "charge")


def load_prices(connection: Connection, run: Run) -> pl.DataFrame:
    prices = fetch_frame(
        connection, sa.select(tables.prices).where(tables.prices.c.run_id == run.id)
    )
    return prices.drop("run_id").sort("market", "time", "location", ~pl.col("paid"))


def paid_prices(connection: Connection, run: Run, market: str) -> Sequence[Row]:
    """`region, time` and each product's price, in that order."""
    return connection.execute(_PAID, {"run": run.id, "market": market}).all()


def load_notices(connection: Connection, run: Run, *, only_on_input: bool = False) -> list[Notice]:
    notices = tables.notices
    query = sa.select(notices.c.code, notices.c.message, notices.c.participant).where(
        notices.c.run_id == run.id, notices.c.on_input if only_on_input else sa.true()
    )
    return [Notice(*row) for row in connection.execute(query.order_by(notices.c.position))]


def load_run_rules(connection: Connection, run: Run) -> Rules:
    query = sa.select(tables.runs.c.rules).where(tables.runs.c.id == run.id)
    return stored_rules(run.period.first_day, connection.execute(query).scalar_one())


def frame_hashes(connection: Connection, run: Run, role: str) -> dict[str, str]:
    """The hashes of a run's `input`, `origin` or `report` frames, by name."""
    links = tables.run_frames
    query = sa.select(links.c.name, links.c.hash).where(
        links.c.run_id == run.id, links.c.role == role
    )
    return {row.name: row.hash for row in connection.execute(query)}


def load_inputs(connection: Connection, run: Run, names: Collection[str] | None = None) -> Inputs:
    """A run's validated inputs: all of them, or only the tables named."""

    def load(role: str) -> dict[str, pl.DataFrame]:
        hashes = frame_hashes(connection, run, role)
        return {
            name: load_frame(connection, hashes[name])
            for name in TABLES
            if name in hashes and (names is None or name in names)
        }

    frames = {name: TABLES[name].complete(frame) for name, frame in load("input").items()}
    notices = tuple(load_notices(connection, run, only_on_input=True))
    origins = {name: from_stretches(stored) for name, stored in load("origin").items()}
    return Inputs(run.period, frames, origins, notices)


def load_table(connection: Connection, run: Run, name: str) -> pl.DataFrame:
    """One input table without its origins, empty if the run had none."""
    table, digest = TABLES[name], frame_hashes(connection, run, "input").get(name)
    return table.complete(load_frame(connection, digest)) if digest else table.empty()


def load_report(connection: Connection, run: Run, name: str) -> pl.DataFrame | None:
    digest = frame_hashes(connection, run, "report").get(name)
    return load_frame(connection, digest) if digest else None


def require_participant(connection: Connection, runs: Sequence[Run], participant: str) -> Row:
    """The present `name`, `address` and `email` of a participant that one of `runs` lists."""
    wanted = {"runs": ids_of(runs), "participant": participant}
    if found := connection.execute(_PARTICIPANT, wanted).first():
        return found
    raise NotFoundError(f"There is no participant {participant!r} in this period.")


def _select_runs(
    connection: Connection, runs: sa.Table, *conditions: sa.ColumnElement[bool]
) -> list[Run]:
    query = (
        sa.select(*runs.c[*(field.name for field in fields(Run))])
        .where(*conditions)
        .order_by(runs.c.last_day, runs.c.kind, runs.c.version)
    )
    return [
        Run(**{**row, "period": Period.parse(row["period"])})
        for row in connection.execute(query).mappings()
    ]


def reports_before(connection: Connection, month: Period, name: str) -> Iterator[pl.DataFrame]:
    """A report from each month before this one, latest first, as far as the first gap."""
    while run := find_run(connection, month := month_before(month)):
        if (report := load_report(connection, run, name)) is None:
            return
        yield report


def line_amount(connection: Connection, run: Run, key: LineKey) -> Decimal | None:
    query = sa.select(tables.lines.c.amount).filter_by(run_id=run.id, **vars(key))
    amount: Decimal | None = connection.scalar(query)
    return amount


def participants_in(connection: Connection, run: Run) -> Sequence[str]:
    query = sa.select(tables.run_participants.c.participant).filter_by(run_id=run.id)
    return connection.scalars(query).all()


def load_reports(connection: Connection, runs: Sequence[Run], name: str) -> dict[int, pl.DataFrame]:
    """One report of many runs, by the id of each that has it."""
    named, frames = tables.run_frames, tables.frames
    query = (
        sa.select(named.c.run_id, frames.c.parquet)
        .join(frames, frames.c.hash == named.c.hash)
        .where(of_runs(named), named.c.role == "report", named.c.name == name)
    )
    rows = connection.execute(query, {"runs": ids_of(runs)})
    return {run_id: pl.read_parquet(parquet) for run_id, parquet in rows}
