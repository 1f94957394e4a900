"""Finds `sql/` and `templates/`, which a wheel carries inside the package."""

from pathlib import Path
from typing import Literal


def asset_folder(name: Literal["sql", "templates"]) -> Path:
    package = Path(__file__).parent.parent
    installed = package / "_data" / name
    return installed if installed.is_dir() else package.parent / name
