"""A document as one HTML page that loads nothing else."""

from functools import cache

import jinja2

from settlement.documents.model import Document
from settlement.documents.wording import dollars, printed_rows
from settlement.system.templating import templates_in


def to_html(document: Document) -> bytes:
    return _template().render(document=document).encode()


@cache
def _template() -> jinja2.Template:
    environment = templates_in("documents")
    environment.filters |= {"dollars": dollars, "printed_rows": printed_rows}
    return environment.get_template("document.html", globals={"zip": zip})
