"""What bank files have brought: unidentified cash and payers' aliases."""

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    pass
