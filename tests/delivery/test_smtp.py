"""Addresses, encryption and logins."""

import ssl
from contextlib import closing
from datetime import UTC, datetime, timedelta
from email.message import EmailMessage
from ipaddress import ip_address

import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from settlement.core.errors import SettlementError
from settlement.delivery.smtp import AddressError, MailServer, MailServerError, addresses_in
from tests.delivery.mailbox import serving_mail

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (" o'neil+ap@lse.example; ", ["o'neil+ap@lse.example"]),
        ('"Payable, Accounts" <a@x.example>; b@x.example', ["a@x.example", "b@x.example"]),
        ("a@x.example\nBcc: spy@x.example", None),
        ("a@x.example Bcc: spy@x.example", None),
        ("a@x.example b@x.example", None),
        ("accounts payable@x.example", None),
        ("=?utf-8?q?=0A?=@x.example", None),
        ("n/a", None),
        ("(" * 1500, None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_address_is_read_as_written_or_rejected(text, found):
    if found:
        assert addresses_in(text) == found
    else:
        with pytest.raises(AddressError, match="is not an email address"):
            addresses_in(text)


@pytest.mark.parametrize(
    "url", ["mail.example", "http://me:secret@x", "smtp://me:secret/1@x", "smtp://x?tls=secret"]
)
def test_a_wrong_url_is_rejected_and_not_repeated(url):
    with pytest.raises(SettlementError, match="must look like") as rejection:
        MailServer(url)
    assert "secret" not in str(rejection.value)


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """A server's context, with a certificate that the client trusts."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=loopback")
    valid = now - timedelta(1), now + timedelta(1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
    signed = certificate.add_extension(host, critical=False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    (file := tmp_path / "server.pem").write_bytes(signed.public_bytes(pem) + private)
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    return context


def send(url):
    with closing(MailServer(url)) as server:
        server.send(EmailMessage(), "from@x.example", ["to@x.example"])


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_a_login_goes_only_to_a_server_with_a_trusted_certificate(scheme, tls, monkeypatch):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=tuple(given) == (b"me@x", b"p/ss"), handled=False)

    security = {"ssl_context": tls, "auth_require_tls": False}
    security = security if scheme == "smtps" else {"tls_context": tls}
    with serving_mail(authenticator=check, auth_required=True, **security) as mailbox:
        send(right := f"{scheme}://me%40x:p%2Fss@{mailbox.address}")
        with pytest.raises(MailServerError, match="535") as rejection:
            send(f"{scheme}://me%40x:wrong@{mailbox.address}")
        assert not rejection.value.is_temporary
        monkeypatch.delenv("SSL_CERT_FILE")
        with pytest.raises(MailServerError, match="certificate verify failed"):
            send(right)
    assert [message.is_encrypted for message in mailbox.messages] == [True]


def test_nothing_that_needs_encryption_goes_without_it(mailbox, monkeypatch):
    with pytest.raises(MailServerError, match="does not offer STARTTLS"):
        send(f"smtp://{mailbox.address}?starttls=required")
    monkeypatch.setattr("settlement.delivery.smtp._THIS_MACHINE", ())
    with pytest.raises(MailServerError, match="password would be exposed"):
        send(f"smtp://me:secret@{mailbox.address}")
    assert mailbox.messages == []
