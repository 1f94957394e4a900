"""The bills that a participant has received, with their findings."""

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    pass
