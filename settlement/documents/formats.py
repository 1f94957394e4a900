"""What writes a document in each of the formats that are laid out for people."""

from settlement.documents.html import to_html
from settlement.documents.pdf import to_pdf
from settlement.documents.xlsx import to_xlsx

WRITERS = {"html": to_html, "pdf": to_pdf, "xlsx": to_xlsx}
