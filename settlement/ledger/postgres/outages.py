"""Turns the driver's errors for outages and wrong settings into one-line messages."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
import sqlalchemy as sa
from psycopg import errors

from settlement.core.errors import LockTimeoutError, OutageError, SettlementError

NEEDS_UTF8 = "The ledger needs one created with ENCODING 'UTF8' TEMPLATE template0."

_LOST = (
    psycopg.OperationalError,
    errors.IdleInTransactionSessionTimeout,
    errors.TransactionTimeout,
    sa.exc.TimeoutError,
)


class DatabaseUnavailableError(OutageError):
    """The server cannot be reached, went away or is read-only. No write is left half done."""


def outage_behind(error: BaseException) -> OutageError | None:
    """The outage that an error stands for, if it does."""
    cause = getattr(error, "orig", None) or error
    if isinstance(cause, OutageError):
        return cause
    reason = str(cause).strip().partition("\n")[0]
    if isinstance(cause, errors.LockNotAvailable):
        return LockTimeoutError(
            "Timed out waiting for a lock that another connection holds on one of the ledger's"
            " tables (SETTLEMENT_LOCK_SECONDS). Postgres's view pg_locks names it."
        )
    if isinstance(cause, errors.ReadOnlySqlTransaction):
        return DatabaseUnavailableError(
            f"The database is not available for writing: it is read-only, as in a failover"
            f" ({reason})."
        )
    if isinstance(cause, _LOST) or getattr(error, "connection_invalidated", False):
        return DatabaseUnavailableError(f"The database is not available: {reason}")
    return None


@contextmanager
def as_errors() -> Iterator[None]:
    """Turns an outage, or a database that is wrongly set up, into a message."""
    try:
        yield
    except (sa.exc.SQLAlchemyError, psycopg.Error) as error:
        if rejection := outage_behind(error) or _misconfiguration(getattr(error, "orig", error)):
            raise rejection from None
        raise


def _misconfiguration(cause: BaseException) -> SettlementError | None:
    if isinstance(cause, errors.InsufficientPrivilege):
        reason = cause.diag.message_primary
        return SettlementError(f"The database user needs more rights: {reason}.")
    if isinstance(cause, errors.InvalidSchemaName):
        return SettlementError(
            f"The ledger has no place in the database: {cause.diag.message_primary}. Check the"
            " user's search_path and SETTLEMENT_DATABASE_SCHEMA."
        )
    if isinstance(cause, errors.UntranslatableCharacter):
        return SettlementError(
            f"The database's encoding cannot hold some of the text. {NEEDS_UTF8}"
        )
    if str(cause).startswith("invalid connection option"):
        return SettlementError(f"SETTLEMENT_DATABASE_URL has an {str(cause).strip()}.")
    return None
