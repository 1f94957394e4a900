"""Tables of a day that describe suppliers' telemetry, offers and standing."""

from schemas.table import Table

TABLES: tuple[Table, ...] = ()
