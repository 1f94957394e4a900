"""What a supplier and the operator write on a notice of poor performance."""

from alembic import op

revision = "0014"
down_revision = "0013"

TABLES = """
CREATE TABLE notice_messages (
    participant text COLLATE "C" NOT NULL,
    month text COLLATE "C" NOT NULL,
    resource text COLLATE "C" NOT NULL,
    service text NOT NULL,
    position integer NOT NULL,
    token_id integer NOT NULL REFERENCES tokens,
    text text NOT NULL,
    recovery_on date,
    written_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (participant, month, resource, service, position)
);
COMMENT ON TABLE notice_messages IS
    'The thread of a poor performer''s notice. A message with recovery_on acknowledges it';

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON notice_messages
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
"""


def upgrade() -> None:
    op.execute(TABLES)
