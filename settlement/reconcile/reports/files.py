"""Writes a reconciliation as the kind of file that a path names."""

from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.documents.files import write_file
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.reports.page import report_page
from settlement.reconcile.reports.workbook import dispute_workbook


def write_report(found: BillCheck, path: Path, addressee: str | None = None) -> None:
    ending = path.suffix.lower()
    if ending not in (".html", ".xlsx"):
        raise SettlementError(f"{path} must end in .html for a page, or .xlsx for a workbook.")
    if found.participants.height > 1:
        raise SettlementError("A report is for one participant. Choose it with --participant.")
    write_file(
        path, report_page(found) if ending == ".html" else dispute_workbook(found, addressee)
    )
