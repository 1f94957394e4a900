"""`report_aging`, beside the view's first name."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("""
        CREATE VIEW report_aging AS SELECT * FROM report_ageing;
        COMMENT ON VIEW report_aging IS 'Each account, by days past due. Positive is owed to it';
    """)
