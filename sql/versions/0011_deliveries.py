"""The record of deliveries, and the ledger's own id."""

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    pass
