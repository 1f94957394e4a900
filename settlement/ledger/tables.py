"""The tables and views of runs, for building queries. The migrations in `sql/` define them."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

metadata = sa.MetaData()

Instant = sa.DateTime(timezone=True)
Money = sa.Numeric(18, 2)
Quantity = sa.Numeric(18, 4)


def table(table_name: str, /, **columns: Any) -> sa.Table:
    return sa.Table(table_name, metadata, *(sa.Column(*column) for column in columns.items()))


def _runs(name: str) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("period", sa.Text),
        sa.Column("kind", sa.Text),
        sa.Column("first_day", sa.Date),
        sa.Column("last_day", sa.Date),
        sa.Column("version", sa.Integer),
        sa.Column("reason", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("lines_hash", sa.Text),
        sa.Column("line_count", sa.Integer),
        sa.Column("rules", JSONB),
        sa.Column("program_version", sa.Text),
        sa.Column("recovered_pools", ARRAY(sa.Text)),
        sa.Column("opening_surplus", Money),
        sa.Column("closing_surplus", Money),
        sa.Column("recorded_at", Instant),
    )


def _of_run(table_name: str, /, **columns: Any) -> sa.Table:
    return table(table_name, run_id=sa.BigInteger, **columns)


_text = sa.Text()

runs = _runs("runs")
latest_runs = _runs("latest_runs")
frames = sa.Table(
    "frames", metadata, sa.Column("hash", sa.Text), sa.Column("parquet", sa.LargeBinary)
)
run_frames = _of_run("run_frames", role=_text, name=_text, hash=_text)
run_basis = _of_run("run_basis", basis_run_id=sa.BigInteger())
run_participants = _of_run(
    "run_participants", participant=_text, name=_text, address=_text, email=_text
)
known_participants = table(
    "known_participants", participant=_text, name=_text, address=_text, email=_text
)
lines = _of_run(
    "lines",
    participant=_text,
    resource=_text,
    charge=_text,
    period_start=Instant,
    quantity=Quantity,
    amount=Money,
)
run_totals = _of_run("run_totals", participant=_text, charge=_text, quantity=Quantity, amount=Money)
prices = _of_run(
    "prices",
    market=_text,
    time=Instant,
    location=_text,
    region=_text,
    paid=sa.Boolean(),
    spin=Quantity,
    nonsync=Quantity,
    reserve30=Quantity,
    regulation=Quantity,
    movement=Quantity,
)
notices = _of_run(
    "notices",
    position=sa.Integer(),
    on_input=sa.Boolean(),
    code=_text,
    participant=_text,
    message=_text,
)
failures = sa.Table(
    "failures",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True),
    sa.Column("period", sa.Text),
    sa.Column("kind", sa.Text),
    sa.Column("message", sa.Text),
    sa.Column("failed_at", Instant),
    sa.Column("resolved_at", Instant),
)
stale_months = sa.Table(
    "stale_months", metadata, sa.Column("period", sa.Text), sa.Column("corrected_period", sa.Text)
)
