"""Black start (§7)."""

SERVICE = "Black start"
