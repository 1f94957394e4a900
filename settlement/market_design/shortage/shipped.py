"""The rules overlays that come with the program."""

from pathlib import Path

from settlement.core.errors import SettlementError

OVERLAYS = {path.stem: path for path in sorted((Path(__file__).parent / "overlays").glob("*.toml"))}


def find_overlay(given: Path) -> Path:
    """The file, or else the shipped overlay of that name."""
    if given.is_file():
        return given
    if str(given) in OVERLAYS:
        return OVERLAYS[str(given)]
    raise SettlementError(f"{given} is not a file, nor one of {', '.join(OVERLAYS)}.")
