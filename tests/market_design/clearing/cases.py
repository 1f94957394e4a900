"""Small markets, written as Python literals, for the clearing and dynamic reserve tests."""

from datetime import date, timedelta

import polars as pl

from settlement.core.findings import show
from settlement.core.periods import Period
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.real_time.conditions import Conditions
from settlement.market_design.clearing.real_time.dispatcher import Dispatcher
from settlement.market_design.clearing.real_time.disturbances import disturbances_of

DAY = date(2021, 8, 5)
HOURS = Period.day(DAY).hours
REGIONS = ("NYCA", "EAST", "SENY", "NYC", "LI")
_NOTHING = {"spin": 0, "total10": 0, "total30": 0}
NO_REQUIREMENTS = {
    "requirements": {"static": dict.fromkeys(REGIONS, _NOTHING), "on_peak": {"LI": _NOTHING}}
}
# Few and short commitment runs, for a whole day whose test is about something else.
COARSE = {"real_time": {"commitment_minutes": 60, "look_ahead_minutes": 30}}
POCKET = {"regions": {"ASTORIA": {"within": "NYC"}}}

_OF_RESOURCE = ("zone", "pocket", "emergency_rate", "regulation_rate", "kind", "energy_mwh")


def frame(*rows):
    """Rows of text, as a file would hold them."""
    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [show(row.get(name)) or None for row in rows] for name in names}
    return pl.DataFrame(cells, dict.fromkeys(names, pl.String))


def unit(resource, uol_mw, price, **more):
    """`price` is one for all its output, or a price for each top of a step."""
    steps = price if isinstance(price, dict) else {uol_mw: price}
    return {"resource": resource, "uol_mw": uol_mw, "steps": steps, "zone": "A"} | more


def market(units, load, needs=None, **tables):
    """Each unit is its own participant, and on unless it says otherwise.

    `load` is MW in zone A, or by zone, or a list of rows. `needs` is MW by "REGION requirement".
    """
    if not isinstance(load, list):
        by_zone = load if isinstance(load, dict) else {"A": load}
        load = [{"zone": zone, "load_mw": mw} for zone, mw in by_zone.items()]
    resources, offers, steps = [], [], []
    for given in map(dict, units):
        name = {"resource": given["resource"]}
        own = {key: given.pop(key) for key in ("uol_mw", *_OF_RESOURCE) if key in given}
        resources.append(name | {"participant": given["resource"]} | own)
        steps += [name | {"up_to_mw": mw, "price": p} for mw, p in given.pop("steps").items()]
        offers.append({"min_mw": 0, "committed": True} | given)
    if needs:
        tables["requirements"] = [
            dict(zip(("region", "requirement"), name.split(), strict=True), required_mw=mw)
            for name, mw in needs.items()
        ]
    owners = ["LSE", *(row["participant"] for row in resources)]
    tables |= {
        "participants": [{"participant": owner, "name": owner} for owner in owners],
        "resources": resources,
        "unit_offers": offers,
        "energy_offers": steps,
        "demand": [{"participant": "LSE"} | row for row in load],
    }
    return {name: frame(*rows) for name, rows in tables.items()}


def scheduled(units, load, **tables):
    """Tables with a schedule, the same in every hour, in place of each unit's offers."""
    none = dict.fromkeys(("spin_mw", "nonsync_mw", "reserve30_mw", "regulation_mw"), 0)
    tables["da_schedules"] = [
        {"resource": name, "hour_start": hour} | none | {k: v for k, v in mw.items() if k != "zone"}
        for name, mw in units.items()
        for hour in HOURS
    ]
    fleet = [unit(name, 1000, 0, zone=given["zone"]) for name, given in units.items()]
    return {n: rows for n, rows in market(fleet, load, **tables).items() if "offers" not in n}


def hourly_load(mw_by_hour, otherwise):
    rows = [{"hour_start": HOURS[n], "load_mw": mw} for n, mw in mw_by_hour.items()]
    return [{"zone": "A"} | row for row in [{"load_mw": otherwise}, *rows]]


def case_of(tables, rules=None):
    """With only the requirements that the tables give."""
    return read_case(DAY, tables, NO_REQUIREMENTS | (rules or {}))


def cleared(*arguments, rules=None, **tables):
    return clear(case_of(market(*arguments, **tables), rules))


def at(minutes):
    return HOURS[0] + timedelta(minutes=minutes)


def dispatcher_of(clearing, calls=None, seed=None):
    return Dispatcher(Conditions(clearing, disturbances_of(clearing.horizon, seed), calls))


def in_hour(rows, key, value, hour=0):
    """One hour's values that are not zero, by `key`: one column, or several joined by spaces."""
    rows = rows.filter(pl.col(value) != 0, hour_start=HOURS[hour])
    return dict(rows.select(pl.concat_str(key.split(), separator=" "), value).iter_rows())


def awards(clearing, product, hour=0):
    return in_hour(clearing.schedules, "resource", f"{product}_mw", hour)


def shadow_prices(clearing, hour=0):
    return in_hour(clearing.constraints, "region requirement", "shadow_price", hour)


def lbmps(clearing, hour=0):
    return in_hour(clearing.lbmps, "location", "lbmp", hour)


def billed(lines, hour=None):
    """Amounts by "PARTICIPANT charge", for the day or for one hour."""
    if hour is not None:
        lines = lines.filter(period_start=HOURS[hour])
    name = pl.format("{} {}", "participant", "charge")
    return dict(lines.group_by(name).agg(pl.sum("amount")).rows())


def write(tables, folder):
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    return folder
