"""Accidents that leave a day's files valid, and their amounts wrong."""

_FIGURES = {
    "loads": ("load_mwh",),
    "da_schedules": ("spin_mw", "regulation_mw"),
    "rt_schedules": ("spin_mw", "regulation_mw"),
    "da_shadow_prices": ("shadow_price",),
    "rt_shadow_prices": ("shadow_price",),
    "agc": ("agc_mw", "actual_mw"),
}
_QUANTITIES = ("loads", "da_schedules", "rt_schedules")


def _scaled(rows, columns, factor, **only):
    return [
        row
        | {name: round(row[name] * factor, 4) for name in columns if only.items() <= row.items()}
        for row in rows
    ]


def wrong_units(tables, draw):
    """One load or one product, in kW or GW."""
    name, factor = draw.choice(_QUANTITIES), draw.choice([1000, 0.001])
    only = {"participant": draw.choice(tables[name])["participant"]} if name == "loads" else {}
    given = [column for column in _FIGURES[name] if any(row[column] for row in tables[name])]
    return name, _scaled(tables[name], [draw.choice(given)], factor, **only)


def zeroed(tables, draw):
    given = [n for n in _FIGURES if any(row[c] for row in tables.get(n, []) for c in _FIGURES[n])]
    name = draw.choice(given)
    return name, _scaled(tables[name], _FIGURES[name], 0)


def doubled(tables, draw):
    name = draw.choice(_QUANTITIES)
    return name, _scaled(tables[name], _FIGURES[name], 2)


def lost_participant(tables, draw):
    lost = draw.choice(tables["loads"])["participant"]
    return "loads", [row for row in tables["loads"] if row["participant"] != lost]


ACCIDENTS = {
    "wrong units": wrong_units,
    "zeroed": zeroed,
    "doubled": doubled,
    "lost participant": lost_participant,
}
