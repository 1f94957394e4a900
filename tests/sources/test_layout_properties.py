"""No layout of the schedules, no source of them and no unrelated file changes a line."""

import json
import shutil
from datetime import date, datetime, timedelta
from functools import cache
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlement import settle_day
from tests.operating import engine_of
from tests.sources.saving import as_csv, as_workbook, rows_of, save
from tests.sources.test_nyiso_evidence import DAY_AHEAD, HOURLY, QUARTERS
from tests.support import NO_MW, MarketDay, amounts

UNITS = ("UNIT", "007")
USUAL = {
    "resource": "Unit",
    "spin_mw": "Spin (MW)",
    "regulation_mw": "Reg MW",
    "movement_mw": "Mileage",
}
OWN = {name: f"Our {n}" for n, name in enumerate(["resource", *NO_MW, "movement_mw"])}


def market(day, seed):
    """The plain tables, the products sold, and each schedule by unit and hour. No two hours have
    the same price, so an hour out of place shows."""
    random, plain = Random(seed), MarketDay(day)
    plain.tables["participants"].pop()
    plain.add("resources", resource="007", participant="GEN", zone="J", uol_mw=500)
    sold = ["regulation_mw", *random.sample(sorted(NO_MW.keys() - {"regulation_mw"}), seed % 3)]
    hourly = {"da_schedules": {}, "rt_schedules": {}}
    for hour in plain.hours:
        for requirement in ("total30", "regulation"):
            plain.price(hour, requirement, da=1 + hour, rt=40 - hour)
        plain.price(hour, "movement", rt=1 + hour % 7)
        for unit in UNITS:
            # The first unit always regulates, so no hour looks like one that does not exist.
            da, rt = ({name: random.choice([0, 2, 7.5]) for name in sold} for _ in range(2))
            for schedule in (da, rt):
                schedule["regulation_mw"] += unit == "UNIT"
            movement = 4 * random.randint(1, 50)
            plain.schedule(hour, da, rt | {"movement_mw": movement // 4}, unit)
            hourly["da_schedules"][unit, hour] = da
            hourly["rt_schedules"][unit, hour] = rt | {"movement_mw": movement}
    return plain, hourly


@st.composite
def layouts(draw):
    choices = {
        "time": ["across", "down", "stamps"],
        "way": ["HE", "HB"],
        "numbering": ["clock", "counted"],
        "names": [OWN, USUAL, {}],
        "unsold": [{}, NO_MW],
        "zero": [None, 0],
        "in_workbook": [True, False],
        "owner": ["mapping", "resources", "participants"],
    }
    return {name: draw(st.sampled_from(among)) for name, among in choices.items()}


def laid_out(plain, schedules, layout):
    """One schedule table's rows."""
    names, way, day = layout["names"], layout["way"], date.fromisoformat(plain.day)
    figures = list(layout["unsold"] | schedules["UNIT", 0])

    def number(hour):
        on_clock = datetime.fromisoformat(plain.at(hour)).hour
        return (on_clock if layout["numbering"] == "clock" else hour) + (way == "HE")

    def cell(unit, hour, name):
        return schedules[unit, hour].get(name) or layout["zero"]

    unit_heading = names.get("resource", "resource")
    if layout["time"] == "across":
        return [[unit_heading, "date", "product", *(f"{way}{number(h)}" for h in plain.hours)]] + [
            [unit, day, names.get(name, name), *(cell(unit, hour, name) for hour in plain.hours)]
            for unit in UNITS
            for name in figures
        ]
    is_stamped = layout["time"] == "stamps"
    when = ["hour_start"] if is_stamped else ["date", way]
    return [[unit_heading, *when, *(names.get(name, name) for name in figures)]] + [
        [unit, *([plain.at(hour)] if is_stamped else [day, number(hour)])]
        + [cell(unit, hour, name) for name in figures]
        for unit, hour in schedules
    ]


def source_files(plain, hourly, layout):
    frames = plain.frames()
    files = {f"{n}.csv": rows_of(frames.pop(n)) for n in ("da_shadow_prices", "rt_shadow_prices")}
    mapping = ["blank_mw = 0"] * (layout["zero"] is None)
    if layout["owner"] != "participants":
        del frames["participants"]
    if layout["owner"] == "mapping":
        frames["resources"] = frames["resources"].drop("participant")
        mapping.append('participant = "GEN"')
    tables = {name: rows_of(frame) for name, frame in frames.items()}
    tables |= {name: laid_out(plain, schedules, layout) for name, schedules in hourly.items()}
    if layout["names"] is OWN:
        tables["Awards"] = tables.pop("da_schedules")
        mapping += ["[sheets]", 'da_schedules = "Awards"', "[columns]"]
        mapping += [f'{ours} = "{own}"' for ours, own in OWN.items()]
    files["mapping.toml"] = "\n".join(mapping)
    if layout["in_workbook"]:
        return files | {"Ours.xlsx": as_workbook(tables)}
    return files | {f"{name}.csv": rows for name, rows in tables.items()}


@cache
def plain_lines(day, seed):
    return amounts(market(day, seed)[0].settle().lines)


def lines_from(files, day, folder):
    shutil.rmtree(folder, ignore_errors=True)
    return amounts(settle_day(day, save(folder, files)).lines)


@pytest.mark.parametrize("day", ["2024-03-10", "2024-06-03", "2024-11-03"])
@settings(max_examples=8)
@given(seed=st.integers(0, 2), layout=layouts())
def test_every_layout_gives_the_same_lines(day, seed, layout, tmp_path):
    files = source_files(*market(day, seed), layout)
    assert lines_from(files, day, tmp_path / "source") == plain_lines(day, seed)


DAYS = ["2024-03-10", "2024-06-03", "2024-11-03"]
HISTORIAN = {"UNIT": "U_1", "007": "Bond"}


def exported(plain, table, form, edge, clock):
    """A schedule table as a historian or a database holds it, under a bare time stamp."""
    step = 60 if table == "da_schedules" else plain.minutes
    by_time = {}
    for row in plain.tables[table]:
        start = datetime.fromisoformat(row.get("hour_start") or row["interval_end"])
        minutes = (start - plain.start).total_seconds() / 60 - step * (table == "rt_schedules")
        stamp = plain.at(0, minutes + step * (edge == "end"))
        own = {name: mw for name, mw in row.items() if name.endswith("_mw")}
        by_time.setdefault(stamp, {})[row["resource"]] = own
    names = list(own)

    def time(stamp):
        return stamp if clock == "offset" else stamp[:19].replace("T", " ")

    if form == "rows":
        return [["resource", "Timestamp", *names]] + [
            [unit, time(stamp), *units[unit].values()]
            for stamp, units in by_time.items()
            for unit in UNITS
        ]
    tags = {f"{HISTORIAN[unit]}_{name.upper()}": (unit, name) for unit in UNITS for name in names}
    if form == "column per tag":
        return [["Timestamp", *tags]] + [
            [time(stamp), *(units[unit][name] for unit, name in tags.values())]
            for stamp, units in by_time.items()
        ]
    return [["Tag", "Timestamp", "Value"]] + [
        [tag, time(stamp), units[unit][name]]
        for tag, (unit, name) in tags.items()
        for stamp, units in by_time.items()
    ]


def with_exports(day, form, edge, clock):
    """The other tables' files with the mapping, and the two schedules."""
    plain = market(day, 2)[0]
    files = {f"{n}.csv": rows_of(rows) for n, rows in plain.frames().items() if "sched" not in n}
    names = "".join(f'"{unit}" = "{own}"\n' for unit, own in HISTORIAN.items())
    mapping = (
        f'stamps = "{edge}"\n[tags]\npattern = "{{resource}}_{{column}}"\n[resource_names]\n{names}'
    )
    tables = {n: exported(plain, n, form, edge, clock) for n in ("da_schedules", "rt_schedules")}
    return files, mapping, tables


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("form", ["rows", "column per tag", "row per tag"])
@pytest.mark.parametrize("edge", ["start", "end"])
def test_a_historians_export_gives_the_same_lines(day, form, edge, tmp_path):
    files, mapping, tables = with_exports(day, form, edge, "wall")
    files |= {f"{name}.csv": rows for name, rows in tables.items()} | {"mapping.toml": mapping}
    assert lines_from(files, day, tmp_path / "source") == plain_lines(day, 2)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("server_zone", "column_type", "form", "edge"),
    [
        ("UTC", "timestamp", "rows", "start"),
        ("Asia/Tokyo", "timestamp", "row per tag", "end"),
        ("America/Los_Angeles", "timestamptz", "column per tag", "end"),
        (None, "text", "rows", "end"),
        (None, "text with T", "row per tag", "start"),
    ],
)
def test_a_query_gives_the_same_lines(
    day, server_zone, column_type, form, edge, new_database, tmp_path
):
    """On Postgres in any time zone, and on SQLite, where a time is text."""
    clock = "offset" if column_type == "timestamptz" else "wall"
    files, mapping, tables = with_exports(day, form, edge, clock)
    url = new_database(empty=True) if server_zone else f"sqlite:///{tmp_path}/plant.db"
    engine, queries = engine_of(url), ""
    for name, (header, *rows) in tables.items():
        rows = [dict(zip(header, map(str, row), strict=True)) for row in rows]
        for row in rows if column_type == "text with T" else ():
            row["Timestamp"] = row["Timestamp"].replace(" ", "T")
        types = {"Timestamp": column_type.split()[0]}
        columns = ", ".join(f'"{column}" {types.get(column, "text")}' for column in header)
        values = ", ".join(
            "({}, {})".format(n, ", ".join(f"'{cell}'" for cell in row.values()))
            for n, row in enumerate(rows)
        )
        with engine.begin() as connection:
            connection.exec_driver_sql(f"CREATE TABLE {name} (id int, {columns})")
            connection.exec_driver_sql(f"INSERT INTO {name} VALUES {values}")
        above, below = (">=", "<") if edge == "start" else (">", "<=")
        within = f'"Timestamp" {above} :start AND "Timestamp" {below} :end'
        queries += f"queries.{name} = 'SELECT * FROM {name} WHERE {within} ORDER BY id'\n"
    if server_zone:
        with engine.begin() as connection:
            connection.exec_driver_sql(
                f"ALTER DATABASE {engine.url.database} SET timezone = '{server_zone}'"
            )
    save(tmp_path / "files", files)
    sources = (
        f'[[folder]]\npath = "files"\n[[sql]]\nurl = "{url}"\nmapping = "plant.toml"\n{queries}'
    )
    save(tmp_path, {"sources.toml": sources, "plant.toml": mapping})
    assert amounts(settle_day(day, tmp_path / "sources.toml").lines) == plain_lines(day, 2)


STRANGERS = {
    "20240603rtlbmp_gen.csv": HOURLY,
    "20240603damlbmp_gen_refbus.csv": HOURLY,
    "20240603rtcasp.csv": QUARTERS,
    "20240603hamasp.csv": DAY_AHEAD,
    "energy.csv": HOURLY,
    "20240601pal_csv.zip": "cut off",
    "bill.xlsx": as_workbook({"Bill": [["Date", "HE", "Amount"], ["2024-06-03", 1, "#N/A"]]}),
    "half saved.xlsx": "PK\x03\x04",
    "old/mapping.toml": "blank_mw = 9",
    "2024-06-04/da_schedules.csv": "?",
}
# No name of ours, nor any usual one, begins with X.
words = st.text("abcdefgh ,\"'é", min_size=1, max_size=8).map(lambda word: f"X{word}x")
cells = st.none() | st.integers(-9, 999) | words
added_headers = words | st.sampled_from(["Reg $", "Regulation Price", "Spin ($/MWh)", "Notes"])


@settings(max_examples=10)
@given(layout=layouts(), data=st.data())
def test_unrelated_files_sheets_and_columns_change_no_line(layout, data, tmp_path):
    day = "2024-06-03"
    files = source_files(*market(day, 1), layout | {"in_workbook": False})
    for rows in (content for content in files.values() if isinstance(content, list)):
        for header in data.draw(st.lists(added_headers, max_size=2, unique=True)):
            place, cell = data.draw(st.integers(0, len(rows[0]))), data.draw(cells)
            for number, row in enumerate(rows):
                row.insert(place, cell if number else header)
    grids = st.dictionaries(words, st.lists(st.lists(cells, max_size=4), max_size=4), max_size=2)
    if layout["in_workbook"]:
        sheets = {name[:-4]: files.pop(name) for name in [*files] if name.endswith(".csv")}
        files["Ours.xlsx"] = as_workbook(data.draw(grids) | sheets)
    files |= {f"{name}.csv": as_csv(rows) for name, rows in data.draw(grids).items()}
    files |= {name: STRANGERS[name] for name in data.draw(st.sets(st.sampled_from([*STRANGERS])))}
    files |= data.draw(st.dictionaries(words.map("{}.txt".format), st.binary(), max_size=2))
    assert lines_from(files, day, tmp_path / "source") == plain_lines(day, 1)


@pytest.mark.parametrize(
    ("on_postgres", "column", "selected"),
    [
        (True, "t", "t AT TIME ZONE 'UTC' AS hour_start"),
        (True, "t_utc", 't_utc AS "Timestamp (UTC)"'),
        (False, "t_utc", 't_utc AS "Timestamp (UTC)"'),
    ],
)
def test_a_column_that_holds_utc_gives_the_whole_day(
    on_postgres, column, selected, new_database, tmp_path
):
    day = MarketDay("2024-06-03")
    for hour in day.hours:
        day.price(hour, "spin", da=5).schedule(hour, {"spin_mw": 1}, {"spin_mw": 1})
    del day.tables["da_schedules"]
    day.load().write(tmp_path / "files")
    url = new_database(empty=True) if on_postgres else f"sqlite:///{tmp_path}/plant.db"
    hours = (datetime.fromisoformat("2024-06-03 04:00") + timedelta(hours=n) for n in range(24))
    with engine_of(url).begin() as connection:
        connection.exec_driver_sql(f"CREATE TABLE awards ({column} timestamp)")
        connection.exec_driver_sql(
            "INSERT INTO awards VALUES " + ", ".join(f"('{hour}')" for hour in hours)
        )
    query = (
        f"SELECT 'UNIT' AS resource, {selected}, 1 AS spin_mw, 0 AS nonsync_mw, 0 AS reserve30_mw,"
        f" 0 AS regulation_mw FROM awards WHERE {column} >= :start AND {column} < :end"
    )
    sql = f'url = "{url}"\nmapping = "plant.toml"\nqueries.da_schedules = {json.dumps(query)}'
    sources = f'[[folder]]\npath = "files"\n[[sql]]\n{sql}'
    save(tmp_path, {"sources.toml": sources, "plant.toml": 'stamps = "start"'})
    lines = settle_day(day.day, tmp_path / "sources.toml").lines
    assert lines.filter(charge="spin_day_ahead")["amount"].to_list() == [5] * 24
