"""What `settlement status` says, kept until the ledger changes or the minute ends."""

from datetime import UTC, datetime

from settlement.ledger import Engine
from settlement.ledger.postgres.database import fetch
from settlement.ledger.run_log import write_stamp
from settlement.nightly.status import Status, status_of
from settlement.portal.views.snapshot import remembered


def current_status(engine: Engine) -> Status:
    minute = datetime.now(UTC).replace(second=0, microsecond=0)
    return _status(engine, fetch(engine, write_stamp), minute)


@remembered(2)
def _status(engine: Engine, stamp: str, minute: datetime) -> Status:
    return fetch(engine, status_of, datetime.now(UTC))
