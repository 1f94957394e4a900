"""The sample's companies, their generators and their load."""

from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np
import polars as pl

from schemas.day import STORAGE

# Each zone's rough share of the state's load.
ZONE_SHARES = {
    "A": 0.095,
    "B": 0.062,
    "C": 0.100,
    "D": 0.032,
    "E": 0.048,
    "F": 0.075,
    "G": 0.060,
    "H": 0.018,
    "I": 0.040,
    "J": 0.335,
    "K": 0.135,
}
NYISO_RESOURCES = 700

_BATTERY_MW, _BATTERY_HOURS = 60, 4
_DISTRICTS = {"H": "METRO", "I": "METRO", "J": "METRO", "K": "ISLAND"}
_ADJECTIVES = (
    *("Imaginary", "Fictional", "Pretend", "Make-Believe", "Hypothetical", "Notional"),
    *("Invented", "Mythical", "Unreal", "Fabled", "Storybook", "Supposed"),
)
_PLACES = ("Falls", "Harbor", "Ridge", "Valley", "Lakes", "Sound", "Meadow", "Point", "Creek")


@dataclass(frozen=True)
class SampleMarket:
    seed: int
    participants: pl.DataFrame
    fleet: pl.DataFrame
    """The `resources` table, with each unit's `role` and energy `cost`, and whether it is a `poor`
    regulator, `lags` behind its base point, or is `committed` by the operator each morning."""
    customers: pl.DataFrame
    """`participant, zone, district`, its `share` of the zone's load, and whether it `exports`."""

    def random(self, topic: str, day: date | None = None) -> np.random.Generator:
        """A stream of its own for each topic and day, so that none disturbs another."""
        return np.random.default_rng([self.seed, day.toordinal() if day else 0, *topic.encode()])


def make_market(resources: int, seed: int) -> SampleMarket:
    random = np.random.default_rng(seed)
    suppliers = [f"GEN{n + 1:02}" for n in range(max(1, round(resources**0.8 / 3)))]
    retailers = [f"LSE{n + 1:02}" for n in range(_retailers(resources))]
    return SampleMarket(
        seed=seed,
        participants=_participants(suppliers, retailers),
        fleet=_fleet(resources, suppliers, random),
        # The last supplier also serves load, and so supplies some of its own reserves.
        customers=_customers([*retailers, suppliers[-1]], random),
    )


def _retailers(resources: int) -> int:
    """A handful in a small market, and 400 beside a fleet of NYISO's size."""
    size = resources / NYISO_RESOURCES
    return max(4, round(400 * size * min(size, 1)))


def _participants(suppliers: list[str], retailers: list[str]) -> pl.DataFrame:
    pairs = list(product(_PLACES, _ADJECTIVES))
    rows = []
    for n, participant in enumerate(suppliers + retailers):
        lap, index = divmod(n * 13, len(pairs) * 13)
        place, adjective = pairs[index % len(pairs)]
        trade = "Power" if participant in suppliers else "Electric"
        rows.append(
            {
                "participant": participant,
                "name": f"{adjective} {place} {trade}{f' {lap + 1}' if lap else ''} LLC",
                "address": f"{n + 1} Example Street\nNowhere, NY 00000",
                "email": f"billing@{participant.lower()}.example",
            }
        )
    return pl.DataFrame(rows)


def _fleet(count: int, owners: list[str], random: np.random.Generator) -> pl.DataFrame:
    number = np.arange(count)
    regulators = min(count, max(3, round(count * 60 / NYISO_RESOURCES)))
    others = np.array(["spin", "nonsync", "reserve30", "spin", "energy"])[number % 5]
    role = np.where(number < regulators, "regulation", others)
    is_turbine = np.isin(role, ["nonsync", "reserve30"])
    uol_mw = np.where(is_turbine, random.integers(8, 30, count), random.integers(30, 90, count)) * 5
    is_committed = np.isin(number % 30, [5, 14]) & (role != "regulation")
    is_battery = (number % 30 == 2) & (role == "regulation")
    uol_mw = np.where(is_battery, _BATTERY_MW, uol_mw)
    usual_cost = np.select([is_turbine, is_committed], [70, 28], 16)
    return pl.DataFrame(
        {
            "resource": [f"UNIT{n + 1:03}" for n in number],
            "participant": [owners[n % len(owners)] for n in number],
            "zone": np.array(list("AJFKGCJDIEKBH"))[number % 13],
            "uol_mw": uol_mw,
            "regulation_rate": np.where(role == "regulation", uol_mw // 30 + 2, np.nan),
            "emergency_rate": uol_mw // 20 + 2,
            "kind": np.where(is_battery, STORAGE, "generator"),
            "energy_mwh": np.where(is_battery, _BATTERY_MW * _BATTERY_HOURS, np.nan),
            "role": role,
            "cost": usual_cost + random.uniform(0, 14, count).round(2),
            "poor": number == min(1, count - 1),
            "committed": is_committed,
            "lags": (role == "energy") & (number % 30 < 10),
        }
    ).fill_nan(None)


def _customers(participants: list[str], random: np.random.Generator) -> pl.DataFrame:
    zones = list(ZONE_SHARES)
    # A few companies must each serve several zones to cover the state.
    zones_each = 4 if len(participants) < 100 else 1
    rows = [
        (
            participant,
            zones[(3 * n + k) % len(zones)],
            random.uniform(0.5, 3),
            k == 0 and n % 3 == 1,
        )
        for n, participant in enumerate(participants)
        for k in range(zones_each)
    ]
    return pl.DataFrame(rows, ["participant", "zone", "size", "exports"], orient="row").select(
        "participant",
        "zone",
        "exports",
        district=pl.col("zone").replace_strict(_DISTRICTS, default="UPSTATE"),
        share=pl.col("size") / pl.col("size").sum().over("zone"),
    )
