import hashlib
import io
import json
import stat
import zipfile

import psycopg
import pytest
import sqlalchemy as sa

from settlement.core.errors import OutageError, SettlementError
from settlement.core.periods import Period
from settlement.invoicing.issuing import issue_invoices
from settlement.invoicing.voiding import void_invoice
from settlement.ledger.backups import backup as backup_module
from settlement.ledger.backups.rotation import back_up_and_rotate
from settlement.ledger.books.lost import LostInvoice, record_lost_invoices
from settlement.ledger.postgres import catalog, database
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.operating import (
    as_before_revision_0009,
    engine_of,
    regulating_day,
    rows,
    surplus_day,
    write_days,
)
from tests.support import ROOT

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
GUARDS = """
    SELECT tgname::text, tgrelid::regclass::text, tgenabled::text FROM pg_trigger
    WHERE NOT tgisinternal
    UNION ALL SELECT conname, conrelid::regclass::text, pg_get_constraintdef(oid)
    FROM pg_constraint WHERE contype = 'f'
    UNION ALL SELECT nspname, '', '' FROM pg_namespace
"""


def contents(url):
    engine = engine_of(url)
    return {
        table: sorted(rows(engine, f'SELECT "{table}"::text FROM "{table}"'))
        for (table,) in rows(engine, TABLES)
    }


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    days = surplus_day("2024-06-03"), regulating_day("2024-06-04", price=30)
    days[1].tables["participants"][0] |= {"name": "Ünï \\N\t'Co'", "address": "1 Road\n\\.\nTown"}
    return write_days(tmp_path_factory.mktemp("source"), *days)


@pytest.fixture(scope="module")
def original(new_database, source):
    """The URL of a ledger with two days and their invoices."""
    engine = engine_of(url := new_database())
    for day in ("2024-06-03", "2024-06-04"):
        runner.settle(engine, Period.parse(day), Folder(source))
    assert issue_invoices(engine, Period.parse("2024-06-04")).numbers == [1, 2]
    return url


@pytest.fixture
def db(cli, monkeypatch):
    def run(url, *arguments, ok=True):
        monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url)
        return cli("db", *arguments, ok=ok).err

    return run


@pytest.fixture
def backup(db, original, tmp_path):
    db(original, "backup", tmp_path / "ledger.zip")
    return tmp_path / "ledger.zip"


@pytest.fixture
def target(new_database):
    """An empty database, as the user who owns it and is no superuser."""
    url = sa.make_url(new_database(empty=True))
    with engine_of(url).begin() as connection:
        connection.exec_driver_sql(f"CREATE ROLE {url.database}_owner LOGIN")
        connection.exec_driver_sql(f"ALTER DATABASE {url.database} OWNER TO {url.database}_owner")
    return url.set(username=f"{url.database}_owner").render_as_string()


def test_a_restored_ledger_is_the_same_sealed_and_goes_on(
    original, backup, target, source, db, cli
):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert "Restored 2 run(s)" in db(target, "restore", backup)
    assert contents(target) == contents(original)
    assert sorted(rows(engine_of(target), GUARDS)) == sorted(rows(engine_of(original), GUARDS))
    cli("verify", "--recompute")
    with pytest.raises(sa.exc.IntegrityError), engine_of(target).begin() as connection:
        connection.exec_driver_sql("INSERT INTO run_totals VALUES (1, 'GEN', 'late', 0, 1)")

    cli("settle", "2024-06-05", "--source", regulating_day("2024-06-05").write(backup.parent))
    issued = cli("invoice", "--through", "2024-06-05", "--format", "csv").rows
    assert [(row["number"], row["total"]) for row in issued] == [("3", "100.00"), ("4", "-100.00")]


@pytest.mark.parametrize("is_migrated", [False, True])
def test_a_backup_from_an_older_revision_is_brought_up_to_date(
    is_migrated, new_database, original, target, db, cli, source, tmp_path
):
    old = new_database(empty=True)
    with engine_of(old).begin() as connection:
        database.upgrade(connection, "0001")
    with as_before_revision_0009():
        runner.settle(engine_of(old), Period.parse("2024-06-03"), Folder(source))
    db(old, "backup", tmp_path / "old.zip")
    saved = contents(old)
    assert saved.pop("alembic_version") == [("(0001)",)]

    if is_migrated:
        database.migrate(engine_of(target))
    db(target, "restore", tmp_path / "old.zip")
    restored = contents(target)
    assert {table: restored[table] for table in saved} == saved
    assert restored.keys() == contents(original).keys()
    assert sorted(rows(engine_of(target), GUARDS)) == sorted(rows(engine_of(original), GUARDS))
    cli("settle", "2024-06-04", "--source", source)


def test_the_books_and_the_nightly_runs_come_through_a_backup(
    new_database, original, target, db, tmp_path
):
    stamp = "'2024-07-01', 'A reason', 'ada'"
    url = altered(
        new_database(original),
        "INSERT INTO waivers (cause, evidence, message, reason, recorded_by)"
        " VALUES ('failed', '', 'It failed', 'A reason', 'ada')",
        "INSERT INTO nights (first_day, through) VALUES ('2024-06-03', '2024-06-04')",
        f"INSERT INTO payments VALUES (DEFAULT, 'LSE', -5, 'W1', 2, NULL, {stamp})",
        f"INSERT INTO adjustments VALUES (DEFAULT, 'LSE', '2024-06', 1, NULL, NULL, {stamp})",
        f"INSERT INTO closings VALUES (DEFAULT, '2024-01', 'close', 'hash', {stamp})",
        "INSERT INTO allocations VALUES (2, '2024-07-01', -5)",
        "INSERT INTO registers VALUES ('/no/such/outbox/.written.json')",
        "INSERT INTO lost_versions VALUES ('2024-06-05', 1, 'hash', 'A reason', 'ada')",
    )
    with database.writing(engine_of(url)) as connection:
        record_lost_invoices(connection, [LostInvoice(3, "GEN")], "A reason")
        void_invoice(connection, 1, "A reason")
        connection.exec_driver_sql(f"INSERT INTO withdrawals VALUES (2, {stamp})")
    db(url, "backup", tmp_path / "ledger.zip")
    db(target, "restore", tmp_path / "ledger.zip")
    restored = contents(target)
    assert restored == contents(url)
    later = database.ledger_tables("0007") - database.ledger_tables("0004")
    assert [table for table in later if not restored[table]] == []
    assert rows(engine_of(target), "SELECT nextval('payments_id_seq')") == [(2,)]


def test_a_users_own_table_does_not_stop_a_restore(new_database, original, target, db, tmp_path):
    with engine_of(url := new_database(original)).begin() as connection:
        connection.exec_driver_sql('CREATE TABLE "my; notes" AS SELECT 1 AS "a""b"')
    db(url, "backup", tmp_path / "ledger.zip")
    assert "my; notes is not one of" in db(target, "restore", tmp_path / "ledger.zip")
    assert contents(target) == contents(original)


def test_a_ledger_is_never_restored_over(new_database, original, backup, db):
    url = new_database(original)
    assert "not empty" in db(url, "restore", backup, ok=False)
    assert contents(url) == contents(original)


def test_a_backup_replaces_no_file_and_needs_a_ledger(original, backup, target, db, tmp_path):
    before = backup.read_bytes()
    assert "exists" in db(original, "backup", backup, ok=False)
    assert backup.read_bytes() == before
    assert "no ledger" in db(target, "backup", tmp_path / "empty.zip", ok=False)
    assert "no folder" in db(original, "backup", tmp_path / "a" / "b.zip", ok=False)
    assert list(tmp_path.iterdir()) == [backup]


def repacked(content, name, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return packed.getvalue()


def test_a_damaged_backup_is_rejected_and_leaves_nothing(backup, target, db):
    whole = backup.read_bytes()
    middle = len(whole) // 2
    for damaged in (
        b"",
        whole[:middle],
        whole[:middle] + bytes(8) + whole[middle + 8 :],
        repacked(whole, "tables/lines.tsv", lambda text: text.replace(b"250.00", b"260.00")),
        repacked(whole, "manifest.json", lambda text: b"{}"),
    ):
        backup.write_bytes(damaged)
        assert "is damaged" in db(target, "restore", backup, ok=False)
    assert contents(target) == {}


def test_a_backup_without_one_of_the_ledgers_tables_is_rejected(backup, target, db):
    def without_runs(text):
        manifest = json.loads(text)
        manifest["tables"] = [table for table in manifest["tables"] if table["name"] != "runs"]
        return json.dumps(manifest)

    backup.write_bytes(repacked(backup.read_bytes(), "manifest.json", without_runs))
    assert "it lacks runs" in db(target, "restore", backup, ok=False)
    assert contents(target) == {}


def test_a_backup_with_lines_of_no_run_is_rejected(backup, target, db):
    def with_no_runs(text):
        manifest = json.loads(text)
        [runs] = [table for table in manifest["tables"] if table["name"] == "runs"]
        runs.update(rows=0, sha256=hashlib.sha256().hexdigest())
        return json.dumps(manifest)

    emptied = repacked(backup.read_bytes(), "tables/runs.tsv", lambda text: b"")
    backup.write_bytes(repacked(emptied, "manifest.json", with_no_runs))
    assert "foreign key" in db(target, "restore", backup, ok=False)
    assert contents(target) == {}


def test_a_newer_database_or_backup_is_rejected(new_database, backup, target, db, cli, tmp_path):
    with engine_of(newer := new_database()).begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer than this program" in db(newer, "backup", tmp_path / "new.zip", ok=False)
    assert "newer than this program" in db(newer, "restore", backup, ok=False)
    assert "newer than this program" in cli("runs", ok=False).err

    head = f'"{database.known_revisions()[-1]}"'.encode()
    backup.write_bytes(
        repacked(backup.read_bytes(), "manifest.json", lambda text: text.replace(head, b'"9999"'))
    )
    assert "The backup is at revision 9999" in db(target, "restore", backup, ok=False)


def test_the_url_is_printed_without_its_password(original, cli, monkeypatch):
    url = sa.make_url(original).set(password="hunter2").update_query_dict({"password": "hunter2"})
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url.render_as_string(hide_password=False))
    printed = cli("db", "url").out
    assert "hunter2" not in printed
    with psycopg.connect(printed.strip()) as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchone() == (2,)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@/db?host={missing}",
        "postgresql://me:hunter2@/db?host={missing}&sslmod=require",
        "postgresql://me:x@hunter2/y@/db?host={missing}",
        "mysql://me:hunter2@/db",
        "hunter2",
    ],
)
def test_no_error_shows_the_password(url, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url.format(missing=tmp_path / "no"))
    error = cli("runs", ok=False).err
    assert "SETTLEMENT_DATABASE_URL" in error or "not available" in error
    assert "hunter2" not in error


def test_the_migrations_name_every_table_that_a_backup_must_hold(new_database):
    with engine_of(new_database(empty=True)).begin() as connection:
        for revision in database.known_revisions():
            database.upgrade(connection, revision)
            assert database.ledger_tables(revision) == catalog.table_columns(connection).keys()


def altered(url, *statements):
    with engine_of(url).begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
    return url


@pytest.fixture
def reader(new_database, original):
    """A copy of the ledger: its owner's URL, and that of a role which may only SELECT tables."""
    url = sa.make_url(copy := new_database(original))
    role = f"{url.database}_reader"
    altered(
        copy, f"CREATE ROLE {role} LOGIN", f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}"
    )
    return copy, url.set(username=role).render_as_string()


def settles_a_third_day(cli, folder):
    cli("settle", "2024-06-05", "--source", regulating_day("2024-06-05").write(folder / "more"))
    return len(cli("invoice", "--through", "2024-06-05", "--format", "csv").rows) == 2


def test_a_role_with_only_select_makes_a_whole_backup(reader, original, target, db, cli, tmp_path):
    db(reader[1], "backup", tmp_path / "ledger.zip")
    manifest = json.loads(zipfile.ZipFile(tmp_path / "ledger.zip").read("manifest.json"))
    assert manifest["sequences"]["runs_id_seq"] == 2
    db(target, "restore", tmp_path / "ledger.zip")
    assert contents(target) == contents(original)
    assert settles_a_third_day(cli, tmp_path)


@pytest.mark.parametrize("is_migrated", [False, True])
def test_an_old_backup_with_null_sequences_goes_on(is_migrated, target, db, cli, tmp_path):
    def without_sequences(text):
        manifest = json.loads(text)
        return json.dumps(manifest | {"sequences": dict.fromkeys(manifest["sequences"])})

    stored = (ROOT / "tests/stored/ledger-0004.zip").read_bytes()
    (tmp_path / "old.zip").write_bytes(repacked(stored, "manifest.json", without_sequences))
    if is_migrated:
        database.migrate(engine_of(target))
    db(target, "restore", tmp_path / "old.zip")
    assert settles_a_third_day(cli, tmp_path)


def test_upgrading_fixes_a_ledger_whose_sequences_lag(new_database):
    engine = engine_of(new_database(empty=True))
    with engine.begin() as connection:
        database.upgrade(connection, "0004")
        connection.exec_driver_sql("INSERT INTO failures VALUES (7, '2024-06-03', 'restored')")
    database.migrate(engine)
    assert rows(engine, "SELECT nextval('failures_id_seq')") == [(8,)]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("ALTER TABLE lines ENABLE ROW LEVEL SECURITY", "row-level security"),
        ("ALTER TABLE alembic_version ENABLE ROW LEVEL SECURITY", "row-level security"),
        ("REVOKE SELECT ON tokens FROM {role}", "permission denied for table tokens"),
        ("REVOKE USAGE ON SCHEMA public FROM PUBLIC", "none is open to this user"),
        ("CREATE SCHEMA attic; ALTER TABLE prices SET SCHEMA attic", "lacks prices"),
    ],
)
def test_a_backup_that_would_miss_rows_is_rejected(change, complaint, reader, db, tmp_path):
    altered(reader[0], change.format(role=sa.make_url(reader[1]).username))
    assert complaint in db(reader[1], "backup", tmp_path / "ledger.zip", ok=False)
    assert list(tmp_path.iterdir()) == []


def test_a_schema_of_the_owners_name_hides_nothing(new_database, original, target, db, tmp_path):
    url = altered(
        new_database(original), "CREATE SCHEMA settlement", "CREATE TABLE settlement.runs (id int)"
    )
    db(url, "backup", tmp_path / "ledger.zip")
    db(target, "restore", tmp_path / "ledger.zip")
    assert contents(target) == contents(original)


def test_a_file_that_does_not_read_back_is_no_backup(original, db, tmp_path, monkeypatch):
    save = backup_module._save

    def onto_a_bad_disk(connection, file, label):
        manifest = save(connection, file, label)
        file.seek(file.tell() // 2)
        file.write(bytes(64))
        return manifest

    monkeypatch.setattr(backup_module, "_save", onto_a_bad_disk)
    assert "did not read back" in db(original, "backup", tmp_path / "ledger.zip", ok=False)
    assert list(tmp_path.iterdir()) == []


def test_rotation_deletes_only_its_own_oldest(original, backup, target, db, tmp_path):
    engine, folder = engine_of(original), tmp_path / "backups"
    first = back_up_and_rotate(engine, folder, keep=2).written
    others = {
        folder / "ledger-20200101T000000.000000Z.zip": backup.read_bytes(),  # made by hand
        folder / "ledger-20200102T000000.000000Z.zip": first.read_bytes(),  # a kept copy
        folder / "ledger-20200103T000000.000000Z.zip": b"not a zip",
        folder / "notes.txt": b"",
    }
    for path, content in others.items():
        path.write_bytes(content)
    second, third = (back_up_and_rotate(engine, folder, keep=2) for _ in range(2))
    assert (second.deleted, third.deleted) == ([], [first])
    assert set(folder.glob("[!.]*")) == {*others, second.written, third.written}
    db(target, "restore", third.written)
    assert contents(target) == contents(original)


def test_rotation_never_trades_a_good_backup_for_a_worse_one(
    new_database, original, reader, tmp_path
):
    ahead = engine_of(new_database(original))
    source = Folder(regulating_day("2024-06-05").write(tmp_path / "more"))
    runner.settle(ahead, Period.parse("2024-06-05"), source)
    good = back_up_and_rotate(ahead, tmp_path / "backups", keep=1).written

    altered(reader[0], "ALTER TABLE lines ENABLE ROW LEVEL SECURITY")
    with pytest.raises(SettlementError, match="row-level"):
        back_up_and_rotate(engine_of(reader[1]), good.parent, keep=1)
    for emptied_or_rolled_back in (new_database(), original):
        back_up_and_rotate(engine_of(emptied_or_rolled_back), good.parent, keep=1)
    assert good.exists()


def test_backups_wait_for_their_share(original, tmp_path):
    with pytest.raises(OutageError, match="cannot be kept"):
        back_up_and_rotate(engine_of(original), tmp_path / "share" / "backups", keep=1)
