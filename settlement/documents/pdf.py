"""A document as PDF/A, the archival format. Typst gets the text as data, never as markup."""

import json
import re
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, Final

import typst

from settlement.documents.model import Document, Section
from settlement.documents.wording import dollars, printed_rows
from settlement.system.assets import asset_folder

_STANDARD: Final = "a-2b"
_UNUSUAL = re.compile(r"[^\n -~]")
_SPELLED_OUT = (
    "No installed font has some characters of this document, so it gives their Unicode code points"
    " in square brackets. Its HTML and XLSX versions show the characters themselves."
)

# A compiler keeps its fonts and layout between documents, but serves one thread at a time.
_per_thread = threading.local()


def to_pdf(document: Document) -> bytes:
    content = _content(document)
    text = _all_text(content)
    try:
        return _compiled(_spelled_out(content, unprintable(text)))
    except typst.TypstError:
        # A few characters fail only beside others, and no name may hold up a round of invoices.
        return _compiled(_spelled_out(content, set(_UNUSUAL.findall(text))))


def unprintable(text: str) -> set[str]:
    """The characters that no font here has. They would print as empty boxes."""
    return {character for character in set(_UNUSUAL.findall(text)) if not _has_glyph(character)}


def _compiled(content: dict[str, Any]) -> bytes:
    if not hasattr(_per_thread, "compiler"):
        template = asset_folder("templates") / "documents" / "document.typ"
        _per_thread.compiler = typst.Compiler(template, font_paths=_fonts())
    # Tags would make a long table ten times as large, and much slower.
    pdf: bytes = _per_thread.compiler.compile(
        sys_inputs={"document": json.dumps(content)}, pdf_standards=_STANDARD, pdf_tags=False
    )
    return pdf


def _spelled_out(content: dict[str, Any], characters: set[str]) -> dict[str, Any]:
    if not characters:
        return content
    code_points = {ord(character): f"[U+{ord(character):04X}]" for character in characters}
    spelled: dict[str, Any] = _each_text(content, lambda text: text.translate(code_points))
    return spelled | {"notes": [*spelled["notes"], _SPELLED_OUT]}


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts()


@cache
def _has_glyph(character: str) -> bool:
    """PDF/A forbids a missing glyph, so Typst itself can tell."""
    probe = typst.Compiler(
        b"#sys.inputs.character", font_paths=_fonts(), sys_inputs={"character": character}
    )
    try:
        probe.compile(format="pdf", pdf_standards=_STANDARD)
    except typst.TypstError:
        return False
    return True


def _content(document: Document) -> dict[str, Any]:
    return {
        "title": document.title,
        "reference": document.reference,
        "issuer": vars(document.issuer),
        "recipient": vars(document.recipient),
        "facts": document.facts,
        "warnings": document.warnings,
        "direction": document.direction,
        "total": dollars(document.headline),
        "who_pays": document.who_pays,
        "remittance": document.remittance,
        "notices": document.notices,
        "notes": document.all_notes,
        "sections": [_table(section) for section in document.sections],
    }


def _table(section: Section) -> dict[str, Any]:
    """Rows come in runs of one style, which the template places with no work for each cell."""
    runs: list[dict[str, Any]] = []
    for style, cells in printed_rows(section):
        if style == "line" and runs and runs[-1]["style"] == style:
            runs[-1]["cells"] += cells
        else:
            runs.append({"style": style, "cells": cells})
    columns = [column._asdict() for column in section.columns]
    return {"title": section.title, "note": section.note, "columns": columns, "runs": runs}


def _all_text(content: Any) -> str:
    if isinstance(content, str):
        return content
    return "".join(map(_all_text, content.values() if isinstance(content, dict) else content))


def _each_text(content: Any, change: Callable[[str], str]) -> Any:
    if isinstance(content, str):
        return change(content)
    if isinstance(content, dict):
        return {name: _each_text(value, change) for name, value in content.items()}
    return [_each_text(item, change) for item in content]
