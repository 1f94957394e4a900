"""The formats that a document comes in, and safe names for its files."""

import hashlib
import re
import unicodedata
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.system.atomic import replacing

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
FILE_FORMATS = tuple(MEDIA_TYPES)

_LONGEST_ID = 40


def safe_name(text: str) -> str:
    """`text` as part of a file name or a header: ASCII letters, digits, `-` and `_` only.

    Text that had to be changed gets a digest of itself, so that two ids never share a name.
    So does lower case, which some file systems do not tell from upper.
    """
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", letters).strip("_-")[:_LONGEST_ID]
    if plain and plain == text == text.upper():
        return plain
    return f"{plain or 'id'}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def statement_file_name(
    period: object, participant: str, ending: str, version: int | None = None
) -> str:
    return (
        f"statement-{period}{f'-v{version}' if version else ''}-{safe_name(participant)}.{ending}"
    )


def invoice_file_name(number: int | None, participant: str, ending: str) -> str:
    """A draft has no number."""
    return f"invoice-{f'{number:06}' if number else 'draft'}-{safe_name(participant)}.{ending}"


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise SettlementError(f"{path} cannot be written: {error.strerror}.") from None
