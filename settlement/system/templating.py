"""Jinja, set up alike for documents, the portal and the studies' reports."""

import jinja2

from settlement.system.assets import asset_folder


def templates_in(folder: str) -> jinja2.Environment:
    """All text is escaped, and a name that a template lacks is an error, not a blank."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(
            [asset_folder("templates") / own for own in (folder, "shared")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
