"""Seeded markets for the properties, and the same markets under other names."""

import numpy as np
import polars as pl

from tests.market_design.clearing.cases import HOURS, market, unit

_NAMES = ("resource", "participant", "group")


def varied_market(seed):
    """Slow units, a commitment to solve, and a load and requirements that move by the hour."""
    random = np.random.default_rng(seed)

    def drawn(low, high):
        return round(random.uniform(low, high), 1)

    units = [
        unit(
            f"U{n}",
            200,
            {120: drawn(10, 40), 200: drawn(40, 70)},
            zone="AJ"[n % 2],
            min_mw=drawn(10, 40),
            committed=True if n < 3 else None,
            start_cost=drawn(0, 300),
            emergency_rate=4,
            ramp_rate=drawn(1, 3),
            spin_price=drawn(0, 9),
            nonsync30_price=drawn(0, 5),
            regulation_price=drawn(5, 20),
            regulation_rate=2,
        )
        for n in range(7)
    ]
    shape = 1 + 0.45 * np.sin(np.arange(24) * np.pi / 12) + random.uniform(-0.08, 0.08, 24)
    load = [
        {"zone": zone, "hour_start": hour, "load_mw": round(mw * share, 1)}
        for zone, mw in (("A", 330), ("J", 380))
        for hour, share in zip(HOURS, shape, strict=True)
    ]
    needs = [
        {
            "region": region,
            "requirement": name,
            "hour_start": hour,
            "required_mw": drawn(low, 2 * low),
        }
        for region, name, low in (
            ("NYCA", "spin", 60),
            ("NYC", "total30", 70),
            ("NYCA", "regulation", 15),
        )
        for hour in HOURS
    ]
    return market(units, load, requirements=needs, interfaces=[{"region": "NYC", "import_mw": 200}])


def tied_market(seed):
    """Round figures from short lists, so that offers tie and requirements bind together."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    units = [
        unit(
            f"U{n}",
            one_of(100, 200),
            one_of(20, 30),
            zone=one_of("A", "J"),
            min_mw=one_of(0, 20),
            committed=n < 8,
            emergency_rate=one_of(5, 10),
            spin_price=one_of(0, 2),
            nonsync_price=2,
            regulation_price=one_of(4, 5),
            movement_price=one_of(0, 0.125),
            regulation_mw=10,
        )
        for n in range(11)
    ]
    # Its minimum sets it apart, so that the commitment never turns on a name.
    units.append(unit("MAYBE", 100, 20, min_mw=50, committed=None, spin_price=2))
    needs = {"NYCA spin": 100, "NYCA total10": 100, "NYC total10": 50, "NYCA regulation": 20}
    city = {"region": "NYC", "import_mw": 300, "post_emergency_mw": 200, "post_normal_mw": 200}
    return market(
        units,
        {"A": one_of(200, 300), "J": 300},
        needs,
        interfaces=[city | {"post_dual_mw": 100}],
        contingency_groups=[{"group": f"G{n // 2}", "resource": f"U{n}"} for n in range(4)],
    )


def disguised(tables, seed):
    """The tables with every name changed and every row moved, and the way back to the names."""
    random = np.random.default_rng(seed)
    columns = (rows[name] for rows in tables.values() for name in _NAMES if name in rows)
    names = sorted({name for column in columns for name in column})
    new = dict(zip(names, (f"N{n:03}" for n in random.permutation(len(names))), strict=True))
    changed = {
        name: renamed(rows, new)[random.permutation(rows.height)] for name, rows in tables.items()
    }
    return changed, {other: name for name, other in new.items()}


def renamed(rows, names):
    return rows.with_columns(pl.col(name).replace(names) for name in _NAMES if name in rows)
