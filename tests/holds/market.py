"""A market of two units and two loads. A plain day pays GEN and RIVAL $2,000 each; LSE owes $1,000
of that, and TOWN $3,000."""

import json
import re
import shlex
from datetime import date, timedelta

from tests.support import MarketDay

WEEK = [date(2024, 6, 3) + timedelta(n) for n in range(8)]
"""From a Monday to the next, all settled by a nightly run."""
LAST, NEW = WEEK[-1], WEEK[-1] + timedelta(1)


def plain(day, price=10, mw=100, units=("UNIT", "PEAKER"), loads=(("LSE", 100), ("TOWN", 300))):
    market = MarketDay(day)
    for who in ("RIVAL", "TOWN"):
        market.add("participants", participant=who, name=f"Sample {who}")
    market.add("resources", resource="PEAKER", participant="RIVAL", zone="K", uol_mw=500)
    for hour in (9, 17):
        market.price(hour, "spin", da=price).price(hour, "spin", da=2, region="LI")
        for unit in units:
            market.schedule(hour, {"spin_mw": mw}, resource=unit)
    for who, mwh in loads:
        market.load(who, mwh)
    return market


def holds(cli, *period):
    return {row["id"]: row for row in json.loads(cli("holds", *period, "--format", "json").out)}


def commands_in(resolution, source):
    """Each `settlement ...` of a resolution, as arguments."""
    found = re.findall(r"`settlement (.*?)`", resolution)
    return [[source if word == "SRC" else word for word in shlex.split(each)] for each in found]
