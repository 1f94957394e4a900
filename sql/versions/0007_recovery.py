"""Where the registers of sent documents are, and the versions that a restore has lost."""

from alembic import op

revision = "0007"
down_revision = "0006"

TABLES = """
CREATE TABLE registers (
    path text PRIMARY KEY
);
COMMENT ON TABLE registers IS 'Files outside the ledger that say which documents have gone out';

CREATE TABLE lost_versions (
    period text COLLATE "C" NOT NULL,
    version integer NOT NULL,
    fingerprint text NOT NULL,
    reason text NOT NULL CHECK (reason <> ''),
    recorded_by text NOT NULL,
    recorded_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (period, version, fingerprint)
);
COMMENT ON TABLE lost_versions IS 'Runs whose statements were sent, and that a restore took away';

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON lost_versions
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
"""


def upgrade() -> None:
    op.execute(TABLES)
