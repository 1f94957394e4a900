"""Kills, Postgres crashes and races, drawn from a seed, must never change what the ledger ends as.

One story is first played undisturbed, and the ledger is copied after each command. A round takes
one of those copies, plays on from it under a fault, and runs the commands again as an operator
would. `verify` must pass, and the ledger must equal the undisturbed one. Every invoice must end up
in its folder, and in its participant's mail.

FAULT_ROUNDS sets how many rounds are played, and FAULT_SEED the first one's number.
"""

import multiprocessing
import os
import random
import shutil
import signal
import sys
from dataclasses import dataclass

import pytest
import sqlalchemy as sa

from flows.__main__ import main
from settlement.documents.files import FILE_FORMATS
from settlement.ledger.postgres.database import migrate
from settlement.ledger.postgres.embedded import EmbeddedPostgres
from tests.delivery.mailbox import attachments, serving_mail, with_addresses
from tests.flows import faults
from tests.flows.faults import Fault
from tests.operating import (
    engine_of,
    history,
    owed_by_load,
    regulating_day,
    rows,
    surplus_day,
    write_days,
)

pytestmark = pytest.mark.process


FIRST_SEED, ROUNDS = int(os.environ.get("FAULT_SEED", 0)), int(os.environ.get("FAULT_ROUNDS", 4))
KINDS = ("kill", "restart", "race", "kill")
DAYS = ("2024-06-03", "2024-06-04", "2024-06-05")

# (Where in the story it starts, the commands that race, where it must end.)
RACES = (
    (0, (0, 0), 1),  # the same day
    (0, (0, 1), 2),  # neighbors
    (0, (0, 1, 2), 3),
    (1, (1, 2, 2), 3),
    (3, (3, 3), 4),  # the same invoices
    (4, (4, 4), 5),  # the same correction
    (4, (4, 1), 5),  # a correction, and a day that it carries into
    (4, (4, 5), 6),  # a correction, and the invoices for it
    (6, (6, 6), 7),  # the same mail
)


@dataclass
class Chapter:
    """A command, the steps that it took, and the database after it."""

    arguments: tuple[str, ...]
    steps: list[str]
    url: sa.URL


class Story:
    def __init__(self, folder, mailbox):
        self.folder, self.server, self.mailbox = folder, EmbeddedPostgres(folder), mailbox
        self.server.start()
        self.admin = engine_of(self.server.url).execution_options(isolation_level="AUTOCOMMIT")
        self.opening = self.copy("template1", "opening")
        migrate(engine_of(self.opening))
        self.chapters, self.home = [], folder / "documents"
        self.home.mkdir()
        shutil.copytree(self.home, folder / "home_0")

    def copy(self, template, name):
        with self.admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
            connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.server.url.set(database=name)

    def after(self, commands):
        return self.chapters[commands - 1].url if commands else self.opening

    def environment(self, url):
        return {
            "SETTLEMENT_DATABASE_URL": url.render_as_string(),
            "SETTLEMENT_HOME": str(self.home),
            **self.mailbox.settings,
        }

    def play(self, *arguments):
        url = self.copy(self.after(len(self.chapters)).database, f"after_{len(self.chapters) + 1}")
        chapter = Chapter(tuple(map(str, arguments)), [], url)
        with pytest.MonkeyPatch.context() as patch, faults.at_each_step(chapter.steps.append):
            for name, value in self.environment(url).items():
                patch.setenv(name, value)
            patch.setattr(sys, "argv", ["settlement", *chapter.arguments])
            with pytest.raises(SystemExit, match=r"^0$"):
                main()
        self.chapters.append(chapter)
        shutil.copytree(self.home, self.folder / f"home_{len(self.chapters)}")

    def rewind(self, commands):
        """The home goes back too. A ledger that is behind the invoices in it would rightly stop."""
        self.mailbox.take()
        shutil.rmtree(self.home)
        shutil.copytree(self.folder / f"home_{commands}", self.home)
        return self.copy(self.after(commands).database, "disturbed")


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    days = surplus_day(DAYS[0]), regulating_day(DAYS[1]), regulating_day(DAYS[2], price=20)
    first = write_days(folder / "first", *map(with_addresses, days))
    correction = with_addresses(surplus_day(DAYS[0], buy_back_price=12))
    corrected = write_days(folder / "corrected", correction)
    with serving_mail() as mailbox:
        story = Story(folder, mailbox)
        try:
            for day in DAYS:
                story.play("settle", day, "--source", first)
            story.play("invoice", "--through", DAYS[2], "--date", "2024-06-10")
            story.play("settle", DAYS[0], "--source", corrected)
            story.play("invoice", "--through", DAYS[2], "--date", "2024-06-17")
            story.play("deliver")
            yield story
        finally:
            story.server.stop("immediate")


@pytest.fixture(scope="module")
def forks():
    """Forks from a process that has imported everything and computed nothing."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(faults.PRELOAD)
    return context


def books(url):
    """What must not depend on the order of events: lines in effect, surpluses and invoices."""
    return [
        sorted(rows(engine_of(url), query), key=str)
        for query in (
            "SELECT period, fingerprint, opening_surplus, closing_surplus FROM latest_runs",
            "SELECT period, participant, resource, charge, period_start, amount"
            " FROM latest_runs JOIN lines ON run_id = id",
            "SELECT number, participant, charges, adjustments, total FROM invoices",
            "SELECT * FROM invoice_items",
            "SELECT invoice, form FROM invoice_documents",
        )
    ]


def test_the_undisturbed_story_is_right(story):
    """A surplus of $250 meets costs of $100 and $200. Corrected, it is $120."""
    assert owed_by_load(engine_of(story.after(3))) == {DAYS[2]: "-50.00"}
    final = engine_of(story.after(6))
    assert owed_by_load(final) == {DAYS[2]: "-180.00"}
    totals = rows(final, "SELECT total::text FROM invoices ORDER BY number")
    assert totals == [("50.00",), ("-50.00",), ("130.00",), ("-130.00",)]


def draw_fault(draw, kind, steps):
    if kind == "pause":
        return Fault(kind, draw.randrange(len(steps)), draw.uniform(0, 0.3))
    locked = next(n for n, step in enumerate(steps) if "pg_advisory_xact_lock" in step)
    # From there on it writes: to the ledger, and then to the folder or the mail server.
    writing = range(locked + 1, len(steps) - steps[::-1].index("COMMIT"))
    step = draw.choice(writing if kind == "restart" or draw.random() < 0.5 else range(len(steps)))
    return Fault(kind, step, draw.choice([0, draw.uniform(0, 0.02)]))


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + ROUNDS))
def test_a_fault_changes_nothing(seed, story, forks, cli, monkeypatch, tmp_path):
    draw, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    if kind == "race":
        start, played, end = draw.choice(RACES)
        kinds = [draw.choice(["pause", "pause", "pause", "kill"]) for _ in played]
    else:
        # Every other kill is of a command that issues or delivers invoices.
        start = draw.choice((3, 5, 6) if seed % len(KINDS) == 3 else range(len(story.chapters)))
        played, end, kinds = [start], start + 1, [kind]
    url = story.rewind(start)
    for name, value in story.environment(url).items():
        monkeypatch.setenv(name, value)

    children = []
    for number, (at, fault_kind) in enumerate(zip(played, kinds, strict=True)):
        chapter, log = story.chapters[at], tmp_path / f"{number}.log"
        fault = draw_fault(draw, fault_kind, chapter.steps)
        arguments = chapter.arguments, story.environment(url), log, fault, story.folder
        children.append((forks.Process(target=faults.run, args=arguments, daemon=True), fault, log))
    for child, _, _ in children:
        child.start()
    for child, fault, log in children:
        child.join(180)
        assert not child.is_alive(), f"hung: {fault}"
        if fault.kind == "restart" and child.exitcode == faults.REJECTED:
            assert "The database is not available" in log.read_text()
        elif kind != "race" and not fault.seconds:
            assert child.exitcode == -signal.SIGKILL, "the fault did not strike"
        else:
            assert child.exitcode in (0, -signal.SIGKILL), log.read_text()
    story.server.start()

    cli("verify")
    if kind != "race":
        assert books(url) in (books(story.after(start)), books(story.after(end))), "half a write"
    # Racers that all finished need no second go, unless the invoices beat the correction.
    if kind != "race" or any(child.exitcode for child, _, _ in children) or end == 6:
        for at in sorted(set(played)):
            cli(*story.chapters[at].arguments)
        cli("verify")
    assert books(url) == books(story.after(end))
    if kind != "race":
        assert history(engine_of(url)) == history(engine_of(story.after(end)))

    invoices = rows(engine_of(url), "SELECT number, participant FROM invoices")
    names = {f"invoice-{number:06}-{participant}" for number, participant in invoices}
    files = {path.name for path in story.home.glob("invoices/[!.]*")}
    assert files == {f"{name}.{ending}" for name in names for ending in FILE_FORMATS}
    cli("deliver")
    mailed = [(m["Message-ID"], min(attachments(m))) for m in story.mailbox.take()]
    assert sorted(name for _, name in set(mailed)) == sorted(f"{name}.csv" for name in names)
    assert len(mailed) <= len(names) + sum(bool(child.exitcode) for child, _, _ in children)
    assert rows(engine_of(url), "SELECT FROM deliveries WHERE state <> 'delivered'") == []
