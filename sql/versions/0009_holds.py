"""What billing holds are found from: each run's figures, and the files that were skipped."""

from alembic import op

revision = "0009"
down_revision = "0008"

TABLES = """
CREATE TABLE run_figures (
    run_id bigint PRIMARY KEY REFERENCES runs,
    is_unattended boolean NOT NULL,
    figures jsonb NOT NULL
);
COMMENT ON TABLE run_figures IS
    'A run''s inputs in outline, and whether a nightly run recorded it. Earlier runs have no row';

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON run_figures
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER sealed AFTER INSERT ON run_figures REFERENCING NEW TABLE AS added
FOR EACH STATEMENT EXECUTE FUNCTION refuse_late_rows();

CREATE TABLE unread_files (
    name text NOT NULL,
    looks_like text NOT NULL,
    digest text NOT NULL,
    period text COLLATE "C" NOT NULL,
    PRIMARY KEY (name, period)
);
COMMENT ON TABLE unread_files IS 'Files that look like a table, and that the last reading skipped';
"""


def upgrade() -> None:
    op.execute(TABLES)
