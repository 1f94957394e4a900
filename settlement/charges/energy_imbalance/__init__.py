"""Energy imbalance and inadvertent interchange (§5)."""

SERVICE = "Energy imbalance"
