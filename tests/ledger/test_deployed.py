"""The ledger as it is deployed: behind a real PgBouncer, and with a role for the portal."""

import os
import shutil
import socket
from datetime import date

import pytest
import sqlalchemy as sa

from settlement.ledger.postgres import catalog, database, embedded
from settlement.ledger.postgres.database import open_ledger, writing
from settlement.ledger.tokens import create_token
from settlement.nightly.outbox import Outbox
from tests.operating import engine_of, free_port, owed_by_load, regulating_day, wait_until
from tests.portal.conftest import serving

DAYS = [date(2024, 6, day) for day in (3, 4, 5)]
DISPUTES = "/api/v1/participants/GEN/disputes"


@pytest.fixture
def pooled(new_database, background, tmp_path):
    """Turns a database's URL into one through PgBouncer, in transaction mode."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("needs Debian's pgbouncer package")
    server, port = sa.make_url(new_database()), free_port()
    (tmp_path / "users.txt").write_text('"settlement" ""\n')
    (tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\n* = host={server.query['host']} port=5432\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = trust\nauth_file = {tmp_path}/users.txt\n"
        # Each transaction goes to another of the server's connections, if there is one.
        "pool_mode = transaction\nserver_round_robin = 1\n"
    )
    process = background(*embedded._as_unprivileged(), program, tmp_path / "pgbouncer.ini")

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(is_listening, process)
    return lambda url: (
        f"postgresql+psycopg://settlement@127.0.0.1:{port}/{sa.make_url(url).database}"
    )


def disputes_and_signs_out(portal, owner):
    """What the portal writes. Tokens come from the ledger's owner."""
    with owner.begin() as connection:
        gen, operator = create_token(connection, "GEN"), create_token(connection, None)
    browser = portal.browser("GEN", gen)
    gen, operator = (portal.stranger(authorization=f"Bearer {t}") for t in (gen, operator))
    for _ in range(8):  # psycopg prepares a statement after its fifth use
        assert "100.00" in gen.get("/api/v1/participants/GEN/statements/2024-06-03.csv").text
    line = {
        "period": "2024-06-03",
        "charge": "regulation_day_ahead",
        "resource": "UNIT",
        "period_start": "2024-06-03T05:00:00-04:00",
    }
    gen.post(DISPUTES, json=line | {"reason": "The award was 12 MW."}).raise_for_status()
    operator.post(f"{DISPUTES}/1/messages", json={"text": "Which hour?"}).raise_for_status()
    decision = {"outcome": "rejected", "text": "It was 10 MW."}
    operator.post(f"{DISPUTES}/1/decision", json=decision).raise_for_status()
    assert len(gen.get(f"{DISPUTES}/1").json()["messages"]) == 3
    assert operator.get("/market").status_code == 200
    assert browser.get("/participants/GEN/invoices").status_code == 200
    assert browser.post("/sign-out", data={"form_key": browser.form_key}).status_code == 303


def test_everything_works_through_pgbouncer(pooled, new_database, cli, monkeypatch, tmp_path):
    direct = engine_of(url := new_database(empty=True))
    with direct.begin() as connection:
        for setting in ("DateStyle = 'German'", "TimeZone = 'Asia/Tokyo'"):
            connection.exec_driver_sql(f"ALTER DATABASE {direct.url.database} SET {setting}")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", pooled(url))
    with open_ledger() as engine, engine.begin() as one, engine.begin() as other:
        assert len({c.scalar(sa.text("SELECT pg_backend_pid()")) for c in (one, other)}) == 2

    outbox = Outbox(tmp_path / "outbox", ["csv"])
    for day in DAYS:
        source = regulating_day(str(day)).write(tmp_path / "source")
        with open_ledger() as engine:
            outbox.prepare(engine, day)
            cli("settle", day, "--source", source)
            cli("invoice", "--through", day)
            assert outbox.fill(engine) == (2, 2)
    assert owed_by_load(direct) == {str(day): "-100.00" for day in DAYS}
    lines = cli("lines", DAYS[0], "--format", "csv").rows
    assert {line["period_start"] for line in lines} == {"2024-06-03T05:00:00-04:00"}

    with monkeypatch.context() as patch, open_ledger() as engine, writing(engine):
        patch.setenv("SETTLEMENT_LOCK_SECONDS", "0.5")
        assert "holds it" in cli("settle", DAYS[0], "--source", source, ok=False).err
    with serving(pooled(url)) as portal:
        disputes_and_signs_out(portal, portal.engine)

    cli("db", "backup", tmp_path / "ledger.zip")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", pooled(new_database(empty=True)))
    cli("db", "restore", tmp_path / "ledger.zip")
    cli("verify", "--recompute")


def test_a_pooler_is_rejected_if_another_schema_comes_first(pooled, ledger, cli, monkeypatch):
    with ledger.begin() as connection:
        connection.exec_driver_sql("CREATE SCHEMA settlement")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", pooled(ledger.url))
    assert "'public' must be first" in cli("runs", ok=False).err


def test_the_portals_role_serves_all_and_changes_no_amount(
    new_database, cli, monkeypatch, tmp_path
):
    owner = engine_of(url := new_database(empty=True))
    role = f"{owner.url.database} portal"
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url)
    monkeypatch.setenv("SETTLEMENT_PORTAL_ROLE", role)
    with owner.begin() as connection:
        connection.exec_driver_sql(f'CREATE ROLE "{role}" LOGIN')
        database.upgrade(connection, "0004")  # the later tables come after the role
    cli("settle", DAYS[0], "--source", regulating_day(DAYS[0]).write(tmp_path / "source"))
    cli("invoice", "--through", DAYS[0])
    monkeypatch.setenv("SETTLEMENT_PORTAL_ROLE", "mistyped")
    assert "no such role" in cli("runs", ok=False).err
    monkeypatch.delenv("SETTLEMENT_PORTAL_ROLE")

    as_portal = owner.url.set(username=role).render_as_string()
    with serving(as_portal) as portal:
        disputes_and_signs_out(portal, owner)

    with owner.connect() as connection:
        tables = catalog.table_columns(connection)
    with engine_of(as_portal).connect().execution_options(isolation_level="AUTOCOMMIT") as client:
        written = "sessions disputes dispute_lines dispute_messages notice_messages waivers"
        for table in tables.keys() - set(written.split()):
            client.exec_driver_sql(f"SELECT FROM {table}")
            for change in (
                f"INSERT INTO {table} DEFAULT VALUES",
                f"UPDATE {table} SET {tables[table][0]} = DEFAULT",
                f"DELETE FROM {table}",
                f"TRUNCATE {table}",
                f"ALTER TABLE {table} DISABLE TRIGGER USER",
            ):
                with pytest.raises(sa.exc.ProgrammingError, match=r"permission denied|be owner"):
                    client.exec_driver_sql(change)


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_is_not_utf8_gets_one_line(encoding, new_database, monkeypatch, cli):
    url = sa.make_url(new_database(empty=True))
    name = f"{url.database}_other"
    admin = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(
            f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' LOCALE_PROVIDER libc"
            " TEMPLATE template0"
        )
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url.set(database=name).render_as_string(False))
    [line] = cli("runs", ok=False).err.splitlines()
    assert f"The database's encoding is {encoding}" in line


def test_a_server_that_is_too_old_gets_one_line(ledger, monkeypatch, cli):
    monkeypatch.setattr("settlement.ledger.postgres.connections.OLDEST_POSTGRES", 99)
    [line] = cli("runs", ok=False).err.splitlines()
    assert "the ledger needs 99 or later" in line
