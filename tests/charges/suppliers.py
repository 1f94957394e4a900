"""Builds suppliers' tables on a `MarketDay`, and settles it with its reports and notices."""

from decimal import Decimal

from settlement.charges.uplift.payments import PAYMENTS
from settlement.core.periods import Period
from settlement.pipeline.calculation import compute_day
from settlement.rulebook.loader import load_rules
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate
from tests.support import NO_MW, MarketDay

REINSTATED = {"deviation": {"reinstated": True}}


class SupplierDay(MarketDay):
    """Rows are for UNIT and the hour starting 14:00 unless a test says otherwise."""

    def unit(self, resource="UNIT", **columns):
        others = [row for row in self.tables["resources"] if row["resource"] != resource]
        row = {"resource": resource, "participant": "GEN", "zone": "A", "uol_mw": 500}
        self.tables["resources"] = [*others, row | columns]
        return self

    def interval(self, minute, resource="UNIT", hour=14, **columns):
        """A real-time row for the interval that ends that long after the hour."""
        end = self.at(hour, minute)
        return self.add("rt_schedules", resource=resource, interval_end=end, **NO_MW | columns)

    def samples(self, seconds, agc, actual, resource="UNIT", hour=14):
        """`agc` and `actual` are figures, or functions of the seconds after the hour."""
        for second in seconds:
            signal, output = (mw(second) if callable(mw) else mw for mw in (agc, actual))
            time = self.at(hour, second=second)
            self.add("agc", resource=resource, time=time, agc_mw=signal, actual_mw=output)
        return self

    def hourly(self, table, market, resource="UNIT", hour=14, **columns):
        row = {"resource": resource, "market": market, "hour_start": self.at(hour)}
        return self.add(table, **row, **columns)

    def commit(self, market="da", mode="iso_flexible", **columns):
        costs = {"min_gen_mw": 0, "min_gen_cost": 0, "start_cost": 0}
        return self.hourly("commitments", market, mode=mode, **costs | columns)

    def bid(self, market, *steps, **where):
        """Each step is (MW at its top, price) and perhaps a reference price."""
        for step in steps:
            names = ("up_to_mw", "price", "reference_price")
            self.hourly("bids", market, **where, **dict(zip(names, step, strict=False)))
        return self

    def lbmp(self, da=None, rt=None, hour=14, location="A", **columns):
        if da is not None:
            self.add("da_lbmps", location=location, hour_start=self.at(hour), lbmp=da, **columns)
        for end in self.ends(hour) if rt is not None else []:
            self.add("rt_lbmps", location=location, interval_end=end, lbmp=rt, **columns)
        return self

    def event(self, kind, start, end, hour=14, **columns):
        span = {"start": self.at(hour, start), "end": self.at(hour, end)}
        return self.add("events", kind=kind, **span, **columns)

    def result(self, rules=None):
        period = Period.parse(self.day)
        in_effect = load_rules(period.first_day, rules)
        inputs = validate(read_frames(self.frames(), period), in_effect)
        return compute_day(inputs, in_effect, Decimal("0.00"))


def notices(result, code):
    return [(n.participant, n.message) for n in result.notices if n.code == code]


def column(frame, name):
    """A column's values as plain text, with no trailing zeros."""
    return [None if value is None else f"{Decimal(value).normalize():f}" for value in frame[name]]


def paid(result, charge):
    """A charge's amounts as text, in order of participant, resource and time."""
    return [str(amount) for amount in result.lines.filter(charge=charge)["amount"]]


def guarantees(day):
    """The amounts of each guarantee that the day pays."""
    result = day.result()
    return {charge.name: amounts for charge in PAYMENTS if (amounts := paid(result, charge.name))}
