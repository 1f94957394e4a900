"""A document as one HTML page that loads nothing else."""

from functools import cache

import jinja2

from settlement.assets import asset_folder
from settlement.documents.model import Document
from settlement.documents.wording import dollars, printed_rows


def to_html(document: Document) -> bytes:
    return _template().render(document=document).encode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(asset_folder("templates") / "documents"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"dollars": dollars, "printed_rows": printed_rows}
    return environment.get_template("document.html", globals={"zip": zip})
