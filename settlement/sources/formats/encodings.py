"""Brings a text file to UTF-8 with plain line ends."""

import codecs
import re

from settlement.sources.formats.limits import UnreadableFileError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAVE_AS = "Save it as CSV UTF-8."
# Western text has accents here and there. Runs of high bytes, other than quotes, dashes and spaces,
# mean another code page. A UTF-8 accent or quote means a UTF-8 file with a damaged spot.
_FOREIGN = re.compile(
    rb"[^\x00-\x7f\x91-\x94\x96\x97\xa0\xab\xbb]{3}|\xc3[\x80-\xbf]|\xe2\x80|[\x81\x8d\x8f\x90\x9d]"
)


def as_utf8(content: bytes) -> tuple[bytes, bool]:
    """The text, and whether it had to be taken for Windows-1252."""
    encoding = _marked_encoding(content)
    is_guess = False
    if encoding or not content.isascii():
        try:
            # Files joined end to end bring their byte-order marks along.
            content = content.decode(encoding or "utf-8").replace("\n\ufeff", "\n").encode()
        except UnicodeError as error:
            if encoding:
                raise UnreadableFileError(f"is not whole {encoding} text. {_SAVE_AS}") from None
            content, is_guess = _from_windows_1252(content, error), True
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise UnreadableFileError(f"is not text: line {line} holds a zero byte. {_SAVE_AS}")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, is_guess


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each Latin letter.
    if re.match(rb"(?:[^\0]\0){4}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", content) else None


def _from_windows_1252(content: bytes, error: UnicodeError) -> bytes:
    if _FOREIGN.search(content):
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UnreadableFileError(f"is neither UTF-8 nor Windows-1252 at line {line}. {_SAVE_AS}")
    return content.decode("cp1252").encode()
