"""Email, through `deliver` and the nightly run, against a real server."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.delivery import mail
from settlement.ledger import disputes
from settlement.ledger.deliveries import list_deliveries
from settlement.ledger.postgres.database import fetch, writing_unlocked
from settlement.ledger.runs import get_run, load_lines
from settlement.ledger.tokens import Principal
from tests.delivery.mailbox import attachments, body, with_addresses
from tests.operating import free_port, regulating_day, rows

BOTH = ["Invoice 1 for GEN", "Invoice 2 for LSE"]
BACKDATED = ("--date", "2024-06-10")


@pytest.mark.usefixtures("documents")
def test_each_invoice_is_emailed_once_with_its_own_documents(
    bill, mailbox, cli, undelivered, home, ledger, monkeypatch
):
    monkeypatch.setenv("SETTLEMENT_REMITTANCE", "Bank & Co <routing 1>")
    assert "settlement deliver" in bill(3, *BACKDATED).err
    assert list(undelivered()) == ["invoice 1 to 2"]
    preview = cli("deliver", "--dry-run", "--format", "csv").rows
    assert [row["destination"] for row in preview] == ["ap@gen.example", "ap@lse.example"]
    assert mailbox.messages == []

    cli("deliver")
    paid, charged = mailbox.take()
    assert (paid.recipients, charged.recipients) == (["ap@gen.example"], ["ap@lse.example"])
    names = [f"invoice-000002-LSE.{ending}" for ending in ("pdf", "csv")]
    assert attachments(charged) == {n: (home / "invoices" / n).read_bytes() for n in names}
    assert "Your payment of $100.00 is due on June 12, 2024." in body(charged)
    assert "Bank & Co <routing 1>\n" in body(charged)
    assert "Our payment of $100.00 to you" in body(paid)
    assert undelivered(ok=True) == {}
    assert [(d.channel, d.document, d.state) for d in fetch(ledger, list_deliveries, "LSE")] == [
        ("folder", "invoice 2", "delivered"),
        ("email", "invoice 2", "delivered"),
    ]

    cli("deliver")
    assert "add --again" in cli("deliver", "--invoices", "1-2").err
    assert mailbox.messages == []
    cli("deliver", "--invoices", "2", "--again", "--to", "cfo@lse.example")
    [copy] = mailbox.take()
    assert copy.recipients == ["cfo@lse.example"]
    assert copy["Message-ID"] != charged["Message-ID"], "or the mail program would hide it"


def test_turning_mail_on_sends_no_history_unless_it_is_named(bill, mailbox, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("SETTLEMENT_SMTP_URL")
        bill(3)
        assert "Mail is off" in cli("deliver", ok=False).err
    assert "--invoices" in cli("deliver").err
    assert mailbox.messages == []

    # Mail is now on for the ledger, even for a command that is run without its settings.
    with monkeypatch.context() as patch:
        patch.delenv("SETTLEMENT_SMTP_URL")
        bill(4)
    assert "no invoice 5 to 9" in cli("deliver", "--invoices", "1-9", ok=False).err
    cli("deliver", "--invoices", "1,2")
    assert mailbox.subjects() == BOTH
    cli("books", "void", 4, "--reason", "Wrong address")
    cli("deliver")
    _, void, credit_note = mailbox.take()
    assert "Credit note 5 has since reversed it" in body(void)
    assert credit_note["Subject"].startswith("Credit note 5 for LSE")

    assert "Unset" in cli("deliver", "--stop-mail", ok=False).err
    monkeypatch.delenv("SETTLEMENT_SMTP_URL")
    cli("deliver", "--stop-mail")
    bill(5)
    assert {r["state"] for r in cli("deliver", "--list", "--format", "csv").rows} == {"delivered"}


def test_a_rejected_address_holds_up_no_other(bill, mailbox, cli, undelivered):
    bill(3, email="ap@lse.example; Gone <gone@lse.example>")
    mailbox.replies = dict.fromkeys(["ap@gen.example", "gone@lse.example"], "550 No such user")
    said = cli("deliver", ok=False).err
    assert "Not emailed: invoice 1 for GEN. The mail server rejected ap@gen.example: 550" in said
    assert "Not everyone got invoice 2" in said
    assert [message.recipients for message in mailbox.take()] == [["ap@lse.example"]]
    assert "550 No such user" in undelivered()["invoice 1"]

    mailbox.replies = {}
    cli("deliver")
    assert mailbox.subjects() == BOTH[:1]


def test_an_invoice_with_no_address_waits_until_someone_gives_it_up(
    bill, mailbox, cli, undelivered
):
    bill(3, email=None)
    assert "LSE has no `email`" in cli("deliver", ok=False).err
    assert "one participant" in cli("deliver", "--invoices", "1-2", "--to", "a@b.c", ok=False).err
    cli("deliver", "--invoices", 2, "--skip", "Sent by post")
    assert undelivered(ok=True) == {}
    assert "Sent by post" in cli("deliver", "--list", "--invoices", 2).out


def test_a_crash_repeats_only_the_message_in_flight_under_the_same_id(
    bill, mailbox, ledger, monkeypatch
):
    bill(3)
    with monkeypatch.context() as patch:
        patch.setattr(mail, "mark", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            mail.send_mail(ledger)
    with ThreadPoolExecutor() as racers:
        list(racers.map(mail.send_mail, [ledger] * 2))
    first, repeated, second = (message["Message-ID"] for message in mailbox.take())
    assert first == repeated != second


def test_users_text_stays_text_in_headers(bill, mailbox, cli, monkeypatch):
    issuer = "Büro =?utf-8?q?=0ABcc:_spy@x.example?=\r\n\r\nCc: spy@x.example"
    monkeypatch.setenv("SETTLEMENT_ISSUER_NAME", issuer)
    monkeypatch.setenv("SETTLEMENT_MAIL_FROM", '"Büro, Inc." <billing@operator.example>')
    bill(3, name="Énergie <b> {{ 1 }}")
    cli("deliver")
    message = mailbox.take()[1]
    assert message["Subject"] == (
        "Invoice 2 for LSE from Büro = ?utf-8?q?=0ABcc:_spy@x.example?= Cc: spy@x.example"
    )
    assert (message["Cc"], message["Bcc"], message.recipients) == (None, None, ["ap@lse.example"])
    assert [each.display_name for each in message["From"].addresses] == ["Büro, Inc."]
    assert body(message).startswith("To Énergie <b> {{ 1 }}:")


def test_a_reminder_asks_for_what_is_still_unpaid(bill, mailbox, cli, ledger, monkeypatch):
    def a_week_passes():
        with ledger.begin() as connection:
            connection.exec_driver_sql("UPDATE deliveries SET updated_at = now() - interval '7d'")

    def pay(amount):
        paid = ("--amount", amount, "--date", "2024-06-20", "--reference", f"W{amount}")
        cli("books", "pay", "--from", "LSE", *paid)

    monkeypatch.setenv("SETTLEMENT_MAIL_REMINDERS", "true")
    bill(3, *BACKDATED)
    cli("deliver")
    a_week_passes()
    cli("deliver")
    assert mailbox.subjects() == BOTH, "with no cash recorded, nothing says that it is unpaid"

    pay(30)
    for options in ((), (), ("--remind",)):
        cli("deliver", *options)
    [reminder] = mailbox.take()
    assert reminder.recipients == ["ap@lse.example"], "GEN is the one that is owed"
    assert "$70.00 of its $100.00 is still unpaid" in body(reminder)

    a_week_passes()
    mailbox.replies = {"ap@lse.example": "450 Try later"}
    cli("deliver", "--remind", ok=False)
    mailbox.replies = {}
    pay(70)
    assert "no longer overdue" in cli("deliver").out
    assert mailbox.messages == []


def test_each_side_of_a_dispute_hears_of_the_others_messages(
    record, mailbox, cli, ledger, monkeypatch
):
    monkeypatch.setenv("SETTLEMENT_MAIL_OPERATOR", "desk@operator.example")
    record(3)
    cli("deliver")
    cli("token", "create", "--participant", "LSE")
    cli("token", "create", "--operator")
    lse, operator = (
        Principal(*row, 0) for row in rows(ledger, "SELECT id, participant FROM tokens ORDER BY id")
    )
    with writing_unlocked(ledger) as connection:
        run = get_run(connection, Period.parse("2024-06-03"))
        line = load_lines(connection, [run], "LSE").row(0, named=True)
        key = LineKey(*(line[n] for n in ("participant", "resource", "charge", "period_start")))
        disputes.open_dispute(connection, lse, [(run, key)], "Too high.\n.\nBy far.")
        disputes.add_message(connection, operator, "LSE", 1, "Which meter?")
        disputes.close_dispute(connection, operator, "LSE", 1, "rejected", "It is right.")
    for _ in range(2):
        cli("deliver")
    notes = mailbox.take()
    assert [(note["To"], note["Subject"]) for note in notes] == [
        ("desk@operator.example", "Dispute 1 of LSE was opened"),
        ("ap@lse.example", "Dispute 1 of LSE has a reply"),
        ("ap@lse.example", "Dispute 1 of LSE was rejected"),
    ]
    assert "> Too high.\n> .\n> By far.\n" in body(notes[0])


def test_statements_go_if_asked_and_only_when_they_move_money(record, mailbox, cli, monkeypatch):
    def subjects():
        return [subject.removeprefix("Statement for June ") for subject in mailbox.subjects()]

    record(3)
    monkeypatch.setenv("SETTLEMENT_MAIL_STATEMENTS", "true")
    cli("deliver")
    record(3, name="Renamed")
    record(4, email=None)
    assert "Skipped statement 2024-06-04 version 1. LSE has no" in cli("deliver").err
    [message] = mailbox.messages
    assert b",100.00" in attachments(message)["statement-2024-06-04-v1-GEN.csv"]
    assert subjects() == ["4, 2024, version 1, for GEN"]
    for _ in range(2):
        cli("deliver", "--statements", "2024-06-03")
    assert subjects() == ["3, 2024, version 2, for GEN"]


def test_the_nightly_run_waits_for_the_mail_server_and_fills_the_outbox_meanwhile(
    bill, night, mailbox, home, tmp_path, monkeypatch
):
    def server_returns(seconds):
        assert len(list((home / "outbox" / "2024-06-04").iterdir())) == 2
        monkeypatch.setenv("SETTLEMENT_SMTP_URL", mailbox.settings["SETTLEMENT_SMTP_URL"])

    bill(3)
    with_addresses(regulating_day("2024-06-04")).write(tmp_path / "source")
    monkeypatch.setenv("SETTLEMENT_SMTP_URL", f"smtp://me:secret@127.0.0.1:{free_port()}")
    [alert] = night("2024-06-04", since="2024-06-04", ok=False).alerts
    assert "Not emailed: invoice 1 for GEN and 1 more. The mail server 127.0.0.1" in alert
    assert "secret" not in alert

    monkeypatch.setattr("settlement.nightly.run.time.sleep", server_returns)
    assert night("2024-06-04", since="2024-06-04", retries=1).alerts == []
    assert mailbox.subjects() == BOTH
