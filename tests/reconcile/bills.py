"""A supplier's day, its right bill by hand, and ways to spoil that."""

import polars as pl

from tests.support import MarketDay

DAY = "2024-06-03"
COLUMNS = ("resource", "charge", "date", "HE", "quantity", "amount")
MAPPING = {"columns": {"hour": "HE"}}
RIGHT = [
    # 10 MW in the east, at the state's price and the east's $3.
    ("EAST", "spin_day_ahead", DAY, 9, 10, "80.00"),
    ("EAST", "spin_day_ahead", DAY, 10, 10, "91.70"),
    ("EAST", "spin_day_ahead", DAY, 11, 10, "91.70"),
    # 20 MW at $10, with K = 0.9: 200 MW of movement at $0.50, and 1.1 × 0.1 × 20 × $12.
    ("UNIT", "regulation_day_ahead", DAY, 15, 20, "200.00"),
    ("UNIT", "regulation_movement", DAY, 15, 200, "90.00"),
    ("UNIT", "regulation_performance", DAY, 15, None, "-26.40"),
]


def supplier(day=DAY, **regulating):
    own = MarketDay(day)
    own.add("resources", resource="EAST", participant="GEN", zone="F", uol_mw=50, ptid="24001")
    for hour, price in ((8, 5), (9, "6.17"), (10, "6.17")):
        own.price(hour, "spin", da=price).price(hour, "spin", da=3, region="EAST")
        own.schedule(hour, da={"spin_mw": 10}, resource="EAST")
    own.price(14, "regulation", da=10, rt=12).price(14, "movement", rt="0.5")
    real_time = {"regulation_mw": 20, "movement_mw": 50, "performance_index": "0.9"} | regulating
    return own.schedule(14, da={"regulation_mw": 20}, rt=real_time)


def bill(rows=RIGHT, columns=COLUMNS):
    cells = [[None if cell is None else str(cell) for cell in row] for row in rows]
    return pl.DataFrame(cells, dict.fromkeys(columns, pl.String), orient="row")


def changed(changes):
    """`RIGHT` with, for each index, some cells changed; or without the row, for None."""
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in RIGHT]
    kept = [(n, row) for n, row in enumerate(rows) if changes.get(n, {}) is not None]
    return [tuple((row | changes.get(n, {})).values()) for n, row in kept]


def found(lines, *columns):
    return sorted(
        tuple(None if c is None else str(c) for c in row) for row in lines[columns].rows()
    )
