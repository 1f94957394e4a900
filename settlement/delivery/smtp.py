"""Email addresses, and the connection to the mail server."""

import re
import smtplib
import ssl
from contextlib import suppress
from email.message import EmailMessage
from email.utils import getaddresses
from urllib.parse import unquote, urlsplit

from settlement.core.errors import SettlementError

_PORTS = {"smtp": 25, "smtps": 465}
_STARTTLS = ("", "starttls=required", "starttls=off")
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_TIMEOUT_SECONDS = 60
_LONGEST_ADDRESS_LIST = 2000
_ADDRESS = re.compile(r"[\w.!#$%&'*+/=^`{|}~-]{1,64}@[a-z\d-]+(\.[a-z\d-]+)*", re.ASCII | re.I)


class MailError(SettlementError):
    """A message was not sent. Other messages may still go."""

    def __init__(self, reason: str, *, is_temporary: bool = False) -> None:
        super().__init__(reason)
        self.is_temporary = is_temporary


class AddressError(MailError):
    """There is no address, or it is not valid, or the server has rejected it for good."""


class MailServerError(MailError):
    """The server takes no mail at all."""


def addresses_in(text: str) -> list[str]:
    """One address, or several with commas or semicolons between them. Names are dropped."""
    listed, found = text.replace(";", ",").strip().strip(", "), []
    if listed.isprintable() and ":" not in listed and len(listed) <= _LONGEST_ADDRESS_LIST:
        with suppress(RecursionError):  # the parser recurses on each nested comment
            found = [address for _, address in getaddresses([listed])]
    # The parser joins words, and skips what it cannot read.
    is_whole = len(found) == listed.count("@") and all(address in listed for address in found)
    if not (found and is_whole and all(map(_ADDRESS.fullmatch, found))):
        raise AddressError(f"{text[:80]!r} is not an email address, or a list of them.")
    return list(dict.fromkeys(found))


class MailServer:
    """Connects for the first message, and again after the server has hung up."""

    def __init__(self, url: str) -> None:
        try:
            self._url = parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            self._host.encode("idna")
            is_valid = self._host and parts.scheme in _PORTS and parts.path in ("", "/")
        except (KeyError, ValueError):
            is_valid = False
        # The URL is never quoted, as it may hold a password.
        if not is_valid or parts.query not in _STARTTLS or parts.fragment:
            raise SettlementError(
                "SETTLEMENT_SMTP_URL must look like smtp://user:password@host:587 or smtps://host,"
                " with any @, /, ? or # in the login percent-encoded (%40, %2F, %3F, %23)."
            )
        self._login = unquote(parts.username or ""), unquote(parts.password or "")
        if not "".join(self._login).isascii():
            raise SettlementError("The login in SETTLEMENT_SMTP_URL must be in ASCII.")
        self._session: smtplib.SMTP | None = None

    def send(self, message: EmailMessage, sender: str, recipients: list[str]) -> str | None:
        """If the server took it for only some of the recipients, returns why."""
        if self._session is None or self._session.sock is None:
            self._session = self._connect()
        try:
            rejected = self._session.send_message(message, sender, recipients)
        except smtplib.SMTPRecipientsRefused as error:
            is_temporary = any(code < 500 for code, _ in error.recipients.values())
            kind = MailError if is_temporary else AddressError
            raise kind(_rejections(error.recipients), is_temporary=is_temporary) from None
        except smtplib.SMTPResponseException as error:
            reason = f"The mail server rejected the message: {_reason(error)}"
            raise MailError(reason, is_temporary=error.smtp_code < 500) from None
        except OSError as error:
            self._session.close()
            reason = f"The connection to the mail server was lost: {_reason(error)}"
            raise MailError(reason, is_temporary=True) from None
        return _rejections(rejected) or None

    def close(self) -> None:
        if self._session:
            with suppress(OSError):
                self._session.quit()
            self._session.close()

    def _connect(self) -> smtplib.SMTP:
        where = self._host, self._port
        session: smtplib.SMTP | None = None
        try:
            if self._url.scheme == "smtps":
                trust = ssl.create_default_context()
                session = smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_SECONDS, context=trust)
            else:
                session = smtplib.SMTP(*where, timeout=_TIMEOUT_SECONDS)
                self._start_tls(session)
            if self._url.username:
                session.login(*self._login)
        except OSError as error:
            if session:
                session.close()
            is_permanent = isinstance(error, ssl.SSLError | smtplib.SMTPNotSupportedError)
            raise MailServerError(
                f"The mail server {self._host}:{self._port} cannot be used: {_reason(error)}",
                is_temporary=not is_permanent and getattr(error, "smtp_code", 0) < 500,
            ) from None
        return session

    def _start_tls(self, session: smtplib.SMTP) -> None:
        session.ehlo_or_helo_if_needed()
        if session.has_extn("starttls") and self._url.query != "starttls=off":
            session.starttls(context=ssl.create_default_context())
        elif self._url.query == "starttls=required":
            raise smtplib.SMTPNotSupportedError("it does not offer STARTTLS")
        elif self._url.username and self._host not in _THIS_MACHINE:
            raise smtplib.SMTPNotSupportedError("without STARTTLS, the password would be exposed")


def _rejections(recipients: dict[str, tuple[int, bytes]]) -> str:
    return " ".join(
        f"The mail server rejected {address}: {_reply(*reply)}"
        for address, reply in recipients.items()
    )


def _reason(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPResponseException):
        return _reply(error.smtp_code, error.smtp_error)
    return f"{str(error.strerror or error).rstrip('.')}."


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {' '.join(words.split())[:200].rstrip('.')}."
