"""A small market whose amounts are calculated by hand, and whose secrets are easy to spot.

Spinning reserve costs $10 in hour 10 and $20 in hour 11, so each day:

    GEN     UNIT, 10 MW then 5 MW      100.00 + 100.00 =  200.00
    RIVAL   its unit, 73.19 MW at 10   731.90
    loads   ODD has 1/4 of the load    -(831.90 + 100.00) / 4, and BUYER the rest, with the odd cent

June 3 is invoiced and then corrected: UNIT had 12 MW in hour 10, and RIVAL's unit 86.47 MW.
June 4 stands, June 5 is missing, and June 6 failed.
"""

from datetime import date

from settlement.core.periods import Period
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.failures import note_failure
from settlement.ledger.postgres.database import writing
from settlement.pipeline import runner
from settlement.sources.locate import open_source
from tests.support import MarketDay

ODD = "a/b c.%41<i>"
RIVAL, BUYER = "ZEBRA", "WALRUS"
PARTICIPANTS = ("GEN", ODD, RIVAL, BUYER)
HOUR_10 = "2024-06-03T10:00:00-04:00"


def market_day(day, *, corrected=False):
    market = MarketDay(day)
    market.tables["participants"] = [
        {"participant": "GEN", "name": "Made-Up Generation"},
        {"participant": ODD, "name": "<script>alert(1)</script> & Co"},
        {"participant": RIVAL, "name": "Zebra Power"},
        {"participant": BUYER, "name": "Walrus Retail"},
    ]
    market.add(
        "resources", resource="ZEBRA-1", participant=RIVAL, zone="J", uol_mw=500, regulation_rate=5
    )
    market.price(10, "spin", da=10).price(11, "spin", da=20)
    market.schedule(10, {"spin_mw": 12 if corrected else 10}).schedule(11, {"spin_mw": 5})
    market.schedule(10, {"spin_mw": "86.47" if corrected else "73.19"}, resource="ZEBRA-1")
    # This earns nothing, but gives RIVAL a notice, as it reports no movement.
    market.schedule(12, {"regulation_mw": 1}, resource="ZEBRA-1")
    return market.load(ODD, "1234.5").load(BUYER, "3703.5")


def settle(engine, market, folder):
    runner.settle(engine, Period.parse(market.day), open_source(str(market.write(folder))))


def build(engine, folder):
    settle(engine, market_day("2024-06-03"), folder)
    issue_invoices(engine, Period.parse("2024-06-03"), issued_on=date(2024, 6, 10))
    settle(engine, market_day("2024-06-03", corrected=True), folder)
    settle(engine, market_day("2024-06-04"), folder)
    with writing(engine) as connection:
        note_failure(connection, Period.parse("2024-06-06"), "ZEBRA-1 has no schedule")
