"""An operator's quarter, with troubles drawn from a seed. It is checked after every nightly run."""

import json
import random
from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta

from settlement.holds.model import OF_AMOUNTS
from tests.nightly.quarter.accidents import ACCIDENTS
from tests.nightly.quarter.life import invented_days, real_days
from tests.nightly.quarter.market import Market, write_rows
from tests.nightly.quarter.office import KILLED

DAMAGE = ("late", "vanished", "cut short", "invalid", *ACCIDENTS)
OUTAGES = ("unmounted", "read-only", "database down", "lock held")
TROUBLES = (
    *DAMAGE,
    *OUTAGES,
    *("correction", "damaged correction", "old correction", "late test", "month's file gone"),
    *("archived", "killed", "restored"),
)
# Each has a change of the clocks.
QUARTERS = (date(2024, 1, 1), date(2024, 10, 1))
LOOK_BACK, INVOICE_AFTER, FIRST_NIGHT, CALM_NIGHTS = 2, 1, 6, 5


class Story:
    def __init__(self, seed, office, nyiso=None, troubles=TROUBLES, chance=0.3):
        self.draw, self.office = random.Random(seed), office
        self.troubles, self.chance = troubles, chance
        days = real_days(self.draw, nyiso) if nyiso else invented_days(self.draw)
        self.market = Market(office.folder / "source", QUARTERS[seed // 2 % 2], self.draw, days)
        self.damaged = {}
        """The nightly run on which each damaged day's files are fixed. None stands for the
        months'."""
        self.sound = set()
        """Days that a good nightly run has seen as they now are."""
        self.old_corrections, self.backups = [], []
        self.tally, self.diary = Counter(), []

    def play(self):
        market = self.market
        market.deliver_months()
        last = market.month_ends[-1] + timedelta(days=INVOICE_AFTER + CALM_NIGHTS + 2)
        for number in range((last - market.first_day).days + 1):
            self.today = market.first_day + timedelta(days=number)
            market.send(self.today)
            if number >= FIRST_NIGHT:
                self._fix(by=self.today)
                self._night(is_calm=(last - self.today).days < CALM_NIGHTS)
        closed = {day for _, day, _ in self.office.invoices().values()}
        assert closed == set(market.month_ends), "a month was never invoiced"
        assert self.office.invoices().keys() <= self.office.sent.keys(), "an invoice never went out"
        self.office.must("verify")

    def _night(self, is_calm):
        office, self.die_at, self.is_out = self.office, None, False
        # A month's end is where trouble costs money.
        is_closing = self.today.day <= INVOICE_AFTER + 1 and self.backups
        drawn = sum(self.draw.random() < self.chance for _ in range(3 if is_closing else 1))
        troubles = (
            [] if is_calm else self.draw.sample(self.troubles, min(drawn, len(self.troubles)))
        )
        self.diary.append((str(self.today), troubles))
        for trouble in sorted(set(troubles) - set(OUTAGES), key=TROUBLES.index):
            self._strike(trouble)
        self.tally.update(["nights", *troubles])

        before = office.invoices()
        with ExitStack() as outages:
            for outage in [trouble for trouble in troubles if trouble in OUTAGES][:1]:
                outages.enter_context(self._outage(outage))
            ended = self._schedule()
        where = f"on {self.today}, after {self.diary[-4:]}:\n{ended.output}"

        if self.damaged.keys() - {None} or self.is_out:
            assert ended.code != 0, f"trouble passed in silence {where}"
        elif not self.damaged and ended.code != KILLED:
            self._review(ended, where)
        if ended.code == 1:
            assert "Alert: " in ended.output, f"no one was told {where}"
        self._check_invoices(before, where)
        self.tally[
            {0: "good nightly runs", 1: "failed nightly runs", KILLED: "killed nightly runs"}[
                ended.code
            ]
        ] += 1
        if ended.code == 0:
            self.sound = set(self.market.truth)
        is_due = self.draw.random() < 0.1 if self.backups else ended.code == 0
        if is_due and ended.code != KILLED:
            self.backups.append(office.folder / f"{self.today}.zip")
            office.must("db", "backup", self.backups[-1])

    def _review(self, ended, where):
        """All the data is true, so a person waives what is held. Nothing else may have failed."""
        self.tally["ordinary runs"] += 1
        if ended.code:
            assert "Held:" in ended.output, f"a false alarm {where}"
            assert "Failed:" not in ended.output, f"a false alarm {where}"
            listing = self.office.run("holds", "--format", "json").output.rpartition("]")[0]
            holds = [hold for hold in json.loads(f"{listing}]") if hold["code"] in OF_AMOUNTS]
            self.office.must("holds", "waive", *(hold["id"] for hold in holds), "--reason", "True")
            # A failed test that takes back a quarter's payments is no ordinary event.
            if self.market.failed_test and all(len(hold["period"]) == 7 for hold in holds):
                self.tally["reviews of a failed test"] += 1
            else:
                self.tally["false holds"] += 1
                print(*(hold["message"] for hold in holds), sep="\n")

    def _schedule(self):
        return self.office.run(
            through=self.today,
            source=self.market.folder,
            outbox=self.office.folder / "outbox",
            since=self.market.first_day,
            look_back=LOOK_BACK,
            invoice_after=INVOICE_AFTER,
            die_at=self.die_at,
        )

    def _check_invoices(self, before, where):
        """Whatever was billed tonight brings every account to what the model says is owed."""
        invoices = self.office.invoices()
        self.office.empty_the_outbox()
        if invoices != before:
            billed = Counter()
            for participant, _, total in invoices.values():
                billed[participant] += total
            closing_day = max(day for _, day, _ in invoices.values())
            owed = self.market.owed(closing_day)
            assert {who: sum_ for who, sum_ in billed.items() if sum_} == owed, f"wrong {where}"
            self.tally["rounds of invoices"] += 1

    def _strike(self, trouble):
        market, draw = self.market, self.draw
        recent = self.today - timedelta(days=draw.randint(1, LOOK_BACK))
        if trouble == "late":
            self._damage(self.today, "late")
        elif trouble in DAMAGE:
            self._damage(
                recent if trouble == "vanished" else draw.choice([self.today, recent]), trouble
            )
        elif trouble in ("correction", "damaged correction"):
            self._correct(recent)
            if trouble == "damaged correction":
                self._damage(recent, draw.choice(DAMAGE))
        elif trouble == "old correction":
            self._correct(old := draw.choice(sorted(market.truth)[: -LOOK_BACK - 1]))
            # The manual says to backfill it, unless its month is still to be invoiced.
            if any(day >= old for _, day, _ in self.office.invoices().values()):
                self.old_corrections.append(old)
                self.office.run("backfill", old, "--source", market.folder)
        elif trouble == "late test" and not market.failed_test:
            market.failed_test = draw.choice(sorted(market.truth)[1:])
            self._fix_months()
        elif trouble == "month's file gone" and self.office.invoices():
            (market.folder / f"{draw.choice(['black_start', 'black_start_tests'])}.csv").unlink(
                True
            )
            self.damaged[None] = self.today + timedelta(days=draw.randint(1, 3))
        elif trouble == "archived" and recent in self.sound and recent not in self.damaged:
            market.archive(recent)
        elif trouble == "killed":
            self.die_at = draw.randrange(1, 400 if self.today.day == INVOICE_AFTER else 90)
        elif trouble == "restored" and self.backups:
            self._restore(draw.choice(self.backups[-3:]))

    def _correct(self, day):
        self.market.send(day)
        self.damaged.pop(day, None)
        self.sound.discard(day)

    def _damage(self, day, how):
        self.market.deliver(day)
        self.damaged[day] = self.today + timedelta(days=self.draw.randint(1, 3))
        self.tally["accidents"] += 1
        if how in ACCIDENTS:
            name, rows = ACCIDENTS[how](self.market.truth[day].tables, self.draw)
            write_rows(self.market.folder / str(day) / f"{name}.csv", rows)
            self.diary.append((str(day), how, name))
            return
        files = sorted((self.market.folder / str(day)).glob("*.csv"))
        # Until a day's pickups have been seen, nothing tells it from a quiet day.
        path = self.draw.choice([f for f in files if f.stem != "pickups" or day in self.sound])
        header, *lines = path.read_text().splitlines(keepends=True)
        if how == "cut short":
            # A smaller loss from a day that was never seen whole is within the thresholds.
            kept = self.draw.uniform(0, 0.8 if day in self.sound else 0.5)
            path.write_text("".join([header, *lines[: int(len(lines) * kept)]]))
        elif how == "invalid":
            path.write_text("".join([header, *lines[:-1], f"{lines[-1].rpartition(',')[0]},?\n"]))
        else:
            path.unlink()
        self.diary.append((str(day), how, path.name))

    def _fix(self, by):
        for day in [day for day, fixed_on in self.damaged.items() if fixed_on <= by]:
            self._fix_months() if day is None else self.market.deliver(day)
            self.damaged.pop(day, None)

    def _fix_months(self):
        self.market.deliver_months()
        self.damaged.pop(None, None)

    def _restore(self, backup):
        """As the manual says: restore, bring archived files back, and resume if the nightly run
        stops."""
        office, market = self.office, self.market
        self._fix(by=date.max)
        for day in market.truth:
            market.deliver(day)
        self.sound = set()
        office.restore(backup)
        for old in self.old_corrections:
            office.must("backfill", old, "--source", market.folder)
        before, die_at, self.die_at = office.invoices(), self.die_at, None
        if (ended := self._schedule()).code:
            if "db resume" in ended.output:
                assert office.invoices() == before
                office.must("db", "resume", "--reason", "The disk failed.")
                self.tally["resumptions"] += 1
            else:
                self._review(ended, f"after a restore:\n{ended.output}")
        self._check_invoices(before, f"after a restore on {self.today}:\n{ended.output}")
        self.die_at = die_at

    @contextmanager
    def _outage(self, outage):
        self.is_out, office, folder = True, self.office, self.market.folder
        if outage == "unmounted":
            away = folder.rename(folder.with_name("away"))
            folder.mkdir()
            yield
            folder.rmdir()
            away.rename(folder)
            return
        read_only = "default_transaction_read_only"
        with {
            "read-only": office.database_set(f"SET {read_only} = on", f"RESET {read_only}"),
            "database down": office.database_set(
                "ALLOW_CONNECTIONS false", "ALLOW_CONNECTIONS true"
            ),
            "lock held": office.writers_lock_held(),
        }[outage]:
            yield
