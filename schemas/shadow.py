"""Tables with which one participant settles its own part of the market."""

from schemas.table import Table

TABLES: tuple[Table, ...] = ()
