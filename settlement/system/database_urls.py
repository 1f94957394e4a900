"""Reads a database's URL in such a way that its password cannot reach a message."""

from urllib.parse import quote, urlencode

import sqlalchemy as sa


def parse_database_url(text: str) -> sa.URL | None:
    """None if it is malformed. A Postgres URL gets our driver, and a limit on connecting."""
    # An unescaped @ would put part of the password in the host's name, and so in messages.
    if text.count("@") > 1:
        return None
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        return None
    if url.get_backend_name() not in ("postgres", "postgresql"):
        return url
    timeout = {} if "connect_timeout" in url.query else {"connect_timeout": "15"}
    return url.set(drivername="postgresql+psycopg").update_query_dict(timeout)


def for_psql(url: sa.URL) -> str:
    """With no driver and no password."""
    plain = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    options = {name: value for name, value in url.query.items() if "password" not in name}
    # SQLAlchemy would write a space as +, which libpq reads as itself.
    return f"{plain}?{urlencode(options, doseq=True, quote_via=quote)}"
