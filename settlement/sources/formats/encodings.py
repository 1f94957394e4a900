"""Converts a text file to UTF-8 with plain line ends."""

import charset_normalizer

from settlement.sources.formats.limits import UnreadableFileError

# What Excel and Windows write. Where the bytes fit several, the lowest rank wins: the library's
# own favorite is made for prose, and reads the UTF-8 of "€5" as Windows-1252.
_RANKS = {"utf_32": 0, "utf_16": 0, "utf_8": 1, "cp1252": 2, "utf_16_le": 3, "utf_16_be": 3}
# A table has far more punctuation than prose, for which the default is 0.2.
_MOST_NOISE = 1.5
_SAVE_AS = "Save it as CSV UTF-8."


def as_utf8(content: bytes) -> tuple[bytes, bool]:
    """The text, and whether it was read as Windows-1252."""
    matches = charset_normalizer.from_bytes(
        content, cp_isolation=list(_RANKS), threshold=_MOST_NOISE, preemptive_behaviour=False
    )
    match = min(matches, key=lambda match: _RANKS[match.encoding], default=None)
    if match is None:
        raise UnreadableFileError(f"is not text in UTF-8, UTF-16 or Windows-1252. {_SAVE_AS}")
    if match.encoding != "utf_8" or not content.isascii():  # else it would only be copied twice
        # Files joined end to end bring their byte-order marks along.
        content = str(match).replace("\n\ufeff", "\n").encode()
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise UnreadableFileError(f"is not text: line {line} holds a zero byte. {_SAVE_AS}")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, match.encoding == "cp1252"
