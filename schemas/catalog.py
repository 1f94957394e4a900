"""Every input table, by name."""

from schemas import day, month, prices, shadow, suppliers
from schemas.table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (day, prices, suppliers, shadow, month)
    for table in module.TABLES
}
