"""Views for reporting tools. docs/operator/reporting.md describes their columns."""

from alembic import op

revision = "0003"
down_revision = "0002"

VIEWS = """
CREATE VIEW report_periods AS
SELECT run.period, run.kind, run.first_day, run.last_day, run.version, run.line_count,
    run.recorded_at,
    run.period IN (SELECT period FROM stale_months) AS is_stale,
    EXISTS (SELECT FROM billed_runs WHERE run_id = run.id) AS is_billed
FROM latest_runs run;
COMMENT ON VIEW report_periods IS 'Each settled day and month, in its latest version';

CREATE VIEW report_participants AS
SELECT DISTINCT ON (participant) participant, name, address, email
FROM run_participants
ORDER BY participant, run_id DESC;
COMMENT ON VIEW report_participants IS 'Each participant, as last recorded';

CREATE VIEW report_lines AS
SELECT run.period, left(run.period, 7) AS month, run.version, line.participant, line.resource,
    line.charge, line.period_start,
    line.period_start AT TIME ZONE 'America/New_York' AS local_start, line.quantity, line.amount
FROM latest_runs run
JOIN lines line ON line.run_id = run.id;
COMMENT ON VIEW report_lines IS 'The lines in force. A positive amount is paid to the participant';

CREATE VIEW report_totals AS
SELECT run.period, left(run.period, 7) AS month, run.version, total.participant, total.charge,
    total.quantity, total.amount
FROM latest_runs run
JOIN run_totals total ON total.run_id = run.id;
COMMENT ON VIEW report_totals IS 'The lines in force, summed by period, participant and charge';

CREATE VIEW report_invoices AS
SELECT invoice.number, invoice.participant, invoice.name, billing.closing_day, billing.issued_on,
    billing.due_on, invoice.charges, invoice.adjustments, invoice.interest, invoice.total
FROM invoices invoice
JOIN billings billing ON billing.id = invoice.billing_id;
COMMENT ON VIEW report_invoices IS 'Issued invoices. A positive total is paid to the participant';

CREATE VIEW report_invoice_items AS
SELECT item.invoice, invoice.participant, item.kind, item.period, left(item.period, 7) AS month,
    item.resource, item.service, item.charge, item.quantity, item.amount, item.corrects
FROM invoice_items item
JOIN invoices invoice ON invoice.number = item.invoice;
COMMENT ON VIEW report_invoice_items IS 'What each invoice billed, by period, resource and charge';

CREATE VIEW report_balances AS
SELECT participant, month, charge, sum(owed) AS owed, sum(billed) AS billed,
    sum(owed - billed) AS unbilled
FROM (
    SELECT participant, month, charge, amount AS owed, 0.00 AS billed FROM report_totals
    UNION ALL
    SELECT participant, month, charge, 0.00, amount FROM report_invoice_items
    WHERE kind <> 'interest'
) AS sides
GROUP BY participant, month, charge;
COMMENT ON VIEW report_balances IS
    'The lines in force against what was invoiced, by participant, month and charge';

CREATE VIEW report_journal AS
SELECT invoice.number AS invoice, invoice.issued_on, invoice.closing_day, invoice.participant,
    entry.account, entry.kind, entry.month, entry.charge,
    greatest(entry.amount, 0)::numeric(18, 2) AS debit,
    greatest(-entry.amount, 0)::numeric(18, 2) AS credit
FROM report_invoices invoice
CROSS JOIN LATERAL (
    SELECT service AS account, kind, left(period, 7) AS month, charge, sum(amount) AS amount
    FROM invoice_items item
    WHERE item.invoice = invoice.number
    GROUP BY 1, 2, 3, 4
    UNION ALL
    SELECT CASE WHEN invoice.total < 0 THEN 'Accounts receivable' ELSE 'Accounts payable' END,
        'total', NULL, NULL, -invoice.total
) AS entry
WHERE entry.amount <> 0;
COMMENT ON VIEW report_journal IS 'Each invoice as balanced debits and credits, for its issuer';
"""


def upgrade() -> None:
    op.execute(VIEWS)
