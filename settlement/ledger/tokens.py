"""Tokens for the portal, and the browser sessions that are opened with them.

Both are 256 random bits, so a plain SHA-256 is enough to keep: there is nothing to guess.
"""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta

import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.ledger import Connection
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import NotFoundError
from settlement.ledger.tables import run_participants, runs, sessions, tokens

SESSION_LENGTH = timedelta(hours=12)

# Lets people and secret scanners recognize a token, and keeps it from starting with a hyphen.
_PREFIX = "stl_"


_STATUS = sa.case(
    (tokens.c.revoked_at.is_not(None), "revoked"),
    (tokens.c.expires_at <= sa.func.now(), "expired"),
    else_="active",
)
_NEWEST_RUN = sa.select(sa.func.coalesce(sa.func.max(runs.c.id), 0)).scalar_subquery()
# The other tables only grow, so their counts tell a change. Skipped files come and go.
_BOOK_CHANGES = sa.literal_column(
    """
(SELECT count(*) FROM withdrawals) + (SELECT count(*) FROM closings)
+ (SELECT count(*) FROM waivers) + (SELECT count(*) FROM billings) + (SELECT count(*) FROM voids)
+ (SELECT coalesce(sum(hashtext(period || name || digest)), 0) FROM unread_files)
""",
    sa.BigInteger,
)
_ACTIVE = sa.select(tokens.c.id, tokens.c.participant, _NEWEST_RUN, _BOOK_CHANGES).where(
    _STATUS == "active"
)
_BY_TOKEN = _ACTIVE.where(tokens.c.hash == sa.bindparam("hash"))
_BY_SESSION = _ACTIVE.join(sessions, sessions.c.token_id == tokens.c.id).where(
    sessions.c.hash == sa.bindparam("hash"), sessions.c.expires_at > sa.func.now()
)


@dataclass(frozen=True)
class Principal:
    """Who is signed in, with an active token."""

    token_id: int
    participant: str | None
    newest_run: int
    """The ledger's at that moment. Every request needs it, and this saves each a query."""
    book_changes: int = 0
    """Likewise a number that changes with all else that a statement says."""

    @property
    def is_operator(self) -> bool:
        return self.participant is None


def create_token(
    connection: Connection,
    participant: str | None,
    *,
    label: str = "",
    expires_at: datetime | None = None,
) -> str:
    """A participant's token or, with None, an operator's. It cannot be read back."""
    known = sa.exists().where(run_participants.c.participant == participant)
    if participant is not None and not connection.scalar(sa.select(known)):
        raise SettlementError(f"No settled period has a participant {participant!r}.")
    token = _PREFIX + secrets.token_urlsafe(32)
    connection.execute(
        tokens.insert().values(
            hash=_hashed(token),
            role="operator" if participant is None else "participant",
            participant=participant,
            label=label,
            expires_at=expires_at,
        )
    )
    return token


def list_tokens(connection: Connection) -> pl.DataFrame:
    query = sa.select(
        *tokens.c["id", "role", "participant", "label"],
        _STATUS.label("status"),
        *tokens.c["created_at", "expires_at", "revoked_at"],
    )
    return fetch_frame(connection, query.order_by(tokens.c.id))


def label_of(connection: Connection, principal: Principal) -> str:
    return str(connection.scalar(sa.select(tokens.c.label).filter_by(id=principal.token_id)) or "")


def revoke_token(connection: Connection, token_id: int) -> None:
    """Its sessions end with it. Revoking twice keeps the first time."""
    update = tokens.update().where(tokens.c.id == sa.literal(token_id, sa.Numeric))
    when = sa.func.coalesce(tokens.c.revoked_at, sa.func.now())
    if not connection.execute(update.values(revoked_at=when)).rowcount:
        raise NotFoundError(f"There is no token {token_id}. See `settlement token list`.")


def token_principal(connection: Connection, token: str) -> Principal | None:
    found = connection.execute(_BY_TOKEN, {"hash": _hashed(token)}).first()
    return Principal(*found) if found else None


def session_principal(connection: Connection, session: str) -> Principal | None:
    found = connection.execute(_BY_SESSION, {"hash": _hashed(session)}).first()
    return Principal(*found) if found else None


def open_session(connection: Connection, principal: Principal) -> str:
    """A secret for a cookie, so that the browser never keeps the token itself."""
    connection.execute(sessions.delete().where(sessions.c.expires_at <= sa.func.now()))
    session = secrets.token_urlsafe(32)
    connection.execute(
        sessions.insert().values(
            hash=_hashed(session),
            token_id=principal.token_id,
            expires_at=sa.func.now() + SESSION_LENGTH,
        )
    )
    return session


def close_session(connection: Connection, session: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.hash == _hashed(session)))


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
