"""Operating reserves (§6)."""

SERVICE = "Operating reserves"
POOL = "reserves"
