"""A settlement office: the program, its database, its outbox, and whoever empties that."""

import json
import re
import select
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import sqlalchemy as sa

from tests.operating import engine_of, rows
from tests.support import ROOT

KILLED = -9
WRITERS_LOCK = 0x4E5949534F


@dataclass
class Ended:
    code: int
    output: str


class Office:
    def __init__(self, folder, new_database):
        self.folder, self.new_database = folder, new_database
        self.url, self.host = new_database(empty=True), None
        self.admin = engine_of(new_database(empty=True))
        self.sent = {}
        """Each invoice that has left the outbox, by number."""

    def run(self, *arguments, die_at=None, **settings):
        """A command; or, with `settings`, a nightly run."""
        if self.host is None:
            self.host = subprocess.Popen(
                [sys.executable, "-m", "tests.nightly.quarter.host"],
                cwd=ROOT,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        environment = {
            "SETTLEMENT_DATABASE_URL": self.url,
            "SETTLEMENT_HOME": str(self.folder),
            "SETTLEMENT_LOCK_SECONDS": "1",
        }
        request = {"arguments": list(map(str, arguments)), "environment": environment}
        request |= {"settings": settings, "die_at": die_at}
        print(json.dumps(request, default=str), file=self.host.stdin, flush=True)
        assert select.select([self.host.stdout], [], [], 900)[0], f"{arguments} hangs"
        if answer := self.host.stdout.readline():
            ended = Ended(*json.loads(answer))
            assert "Traceback" not in ended.output, f"a traceback was printed:\n{ended.output}"
            return ended
        assert self.close() == KILLED
        return Ended(KILLED, "")

    def must(self, *arguments):
        ended = self.run(*arguments)
        assert ended.code == 0, ended.output

    def close(self):
        if host := self.host:
            self.host = None
            host.kill()
            host.communicate()
            return host.returncode
        return None

    def restore(self, backup):
        self.url = self.new_database(empty=True)
        self.must("db", "restore", backup)

    def empty_the_outbox(self):
        """Sends everything. No number may ever stand for two invoices."""
        for path in sorted((self.folder / "outbox").glob("[!.]*/[!.]*")):
            if found := re.fullmatch(r"invoice-(\d+)-.*\.csv", path.name):
                invoice = path.name, path.read_text()
                number = int(found[1])
                assert self.sent.setdefault(number, invoice) == invoice, f"{number} is used twice"
            path.unlink()

    def invoices(self):
        """{number: (participant, closing day, total)}."""
        engine = engine_of(self.url)
        if rows(engine, "SELECT to_regclass('report_invoices')") == [(None,)]:
            return {}
        query = "SELECT number, participant, closing_day, total FROM report_invoices"
        return {n: (who, day, Fraction(total)) for n, who, day, total in rows(engine, query)}

    @contextmanager
    def database_set(self, change, back):
        name = sa.make_url(self.url).database
        with self.admin.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
            connection.exec_driver_sql(f"ALTER DATABASE {name} {change}")
            yield
            connection.exec_driver_sql(f"ALTER DATABASE {name} {back}")

    @contextmanager
    def writers_lock_held(self):
        with engine_of(self.url).begin() as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(WRITERS_LOCK)))
            yield
