"""A dispute covers several lines. Its row in `disputes` goes on naming the first of them."""

from alembic import op

revision = "0008"
down_revision = "0007"

TABLES = """
CREATE TABLE dispute_lines (
    participant text COLLATE "C" NOT NULL,
    number integer NOT NULL,
    run_id bigint NOT NULL REFERENCES runs,
    resource text COLLATE "C" NOT NULL,
    charge text COLLATE "C" NOT NULL,
    period_start timestamptz NOT NULL,
    amount numeric(18, 2) NOT NULL,
    PRIMARY KEY (participant, number, resource, charge, period_start),
    FOREIGN KEY (participant, number) REFERENCES disputes
);
CREATE INDEX ON dispute_lines (participant, resource, charge, period_start);
COMMENT ON TABLE dispute_lines IS 'Every line of a dispute, as the disputed version has it';
COMMENT ON TABLE disputes IS 'A participant''s objection to lines of one month, with the first';
COMMENT ON TABLE adjustments IS
    'Write-offs and agreed amounts. line_amount is the sum of the disputed lines as it stood then';

INSERT INTO dispute_lines
SELECT participant, number, run_id, resource, charge, period_start, amount FROM disputes;

CREATE FUNCTION refuse_late_dispute_lines() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (
        SELECT FROM added JOIN disputes USING (participant, number)
        WHERE NOT (disputes.xmin = pg_current_xact_id()::xid AND opened_at = now())
    ) THEN
        RAISE EXCEPTION 'Lines can be added only in the transaction that opens their dispute'
            USING ERRCODE = 'restrict_violation';
    END IF;
    IF EXISTS (
        SELECT FROM added
        JOIN dispute_lines other USING (participant, resource, charge, period_start)
        JOIN disputes ON (disputes.participant, disputes.number) = (other.participant, other.number)
        WHERE other.number <> added.number AND status = 'open'
    ) THEN
        RAISE EXCEPTION 'A line can be in only one open dispute' USING ERRCODE = 'unique_violation';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON dispute_lines
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER sealed AFTER INSERT ON dispute_lines REFERENCING NEW TABLE AS added
FOR EACH STATEMENT EXECUTE FUNCTION refuse_late_dispute_lines();

CREATE VIEW report_disputed_lines AS
SELECT disputed.participant, disputed.number AS dispute, disputes.status, run.period, run.version,
    disputed.resource, disputed.charge, disputed.period_start, disputed.amount,
    latest.version AS latest_version,
    -- A line that a later version leaves out, or that is withdrawn, came to zero.
    coalesce((
        SELECT line.amount FROM lines line
        WHERE NOT latest.is_withdrawn
            AND (line.run_id, line.participant, line.resource, line.charge, line.period_start) = (
                latest.id, disputed.participant, disputed.resource, disputed.charge,
                disputed.period_start
            )
    ), 0.00) AS latest_amount,
    latest.is_withdrawn
FROM dispute_lines disputed
JOIN disputes USING (participant, number)
JOIN runs run ON run.id = disputed.run_id
JOIN newest_runs latest ON latest.period = run.period;
COMMENT ON VIEW report_disputed_lines IS 'Each line of each dispute, as disputed and as it is now';
"""


def upgrade() -> None:
    op.execute(TABLES)
