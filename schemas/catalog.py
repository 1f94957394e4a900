"""Every input table, by name."""

from schemas import bus_prices, day, month, prices, shadow, suppliers
from schemas.table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (day, prices, bus_prices, suppliers, shadow, month)
    for table in module.TABLES
}


SCHEDULES = tuple(name for name, table in TABLES.items() if table.schedule)
