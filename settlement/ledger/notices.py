"""The notices of many runs at once."""

from collections.abc import Sequence

import sqlalchemy as sa

from settlement.core.findings import SAMPLE_NOTICE
from settlement.ledger import Connection, Row, tables
from settlement.ledger.runs import Run, ids_of, list_runs, of_runs
from settlement.rulebook.rules import ENDED_RULE

_notices = tables.notices
_NOTICES = sa.text(
    "SELECT run_id, code, participant, message FROM notices"
    " WHERE run_id = ANY(:runs) AND code = coalesce(:code, code)"
    " ORDER BY array_position(CAST(:runs AS bigint[]), run_id), position"
    " LIMIT :limit OFFSET :offset"
)
_COUNTS = sa.text("SELECT run_id, count(*) FROM notices WHERE run_id = ANY(:runs) GROUP BY run_id")
_DISTINCT = sa.text("""
SELECT code, participant, message, array_agg(run_id) AS runs FROM notices WHERE run_id = ANY(:runs)
GROUP BY 1, 2, 3 ORDER BY min(array_position(CAST(:runs AS bigint[]), run_id)), min(position)
""")


def sample_run_ids(connection: Connection) -> set[int]:
    marked = sa.select(tables.notices.c.run_id).filter_by(code=SAMPLE_NOTICE.code)
    return set(connection.scalars(marked))


def is_sample(connection: Connection, runs: Sequence[Run]) -> bool:
    """Whether all of the runs read a sample source. One among real ones does not void the rest."""
    return bool(runs) and sample_run_ids(connection).issuperset(ids_of(runs))


def is_all_sample(connection: Connection) -> bool:
    return is_sample(connection, list_runs(connection, latest=True))


def addressed_notices(connection: Connection, runs: Sequence[Run]) -> Sequence[Row]:
    """`participant, period, code, message` of each notice that a participant may read. One of an
    ended rule is for every participant in its run."""
    everyone = tables.run_participants
    is_for_all = (everyone.c.run_id == _notices.c.run_id) & (_notices.c.code == ENDED_RULE)
    reader = sa.func.coalesce(_notices.c.participant, everyone.c.participant)
    query = (
        sa.select(reader, tables.runs.c.period, *_notices.c["code", "message"])
        .join_from(_notices, tables.runs, tables.runs.c.id == _notices.c.run_id)
        .outerjoin(everyone, is_for_all)
        .where(of_runs(_notices), reader.is_not(None))
        .order_by(tables.runs.c.last_day, tables.runs.c.kind, _notices.c.position)
    )
    return connection.execute(query, {"runs": ids_of(runs)}).all()


def distinct_notices(connection: Connection, runs: Sequence[Run]) -> Sequence[Row]:
    """`code, participant, message`, and the ids of the `runs` that have it."""
    return connection.execute(_DISTINCT, {"runs": ids_of(runs)}).all()


def notices_by_run(connection: Connection, runs: Sequence[Run]) -> dict[int, int]:
    """How many each run has, by its id."""
    return dict(connection.execute(_COUNTS, {"runs": ids_of(runs)}).all())


def page_of_notices(
    connection: Connection, runs: Sequence[Run], code: str | None, offset: int, limit: int
) -> Sequence[Row]:
    """`run_id, code, participant, message`, in the order of `runs`."""
    window = {"runs": ids_of(runs), "code": code, "offset": offset, "limit": limit}
    return connection.execute(_NOTICES, window).all()
