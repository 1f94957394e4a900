"""Who is at the keyboard, for records that must say who made them."""

import getpass
import os


def recorded_by() -> str:
    """SETTLEMENT_USER, which a shared account or a container needs; or else the login name."""
    try:
        return os.environ.get("SETTLEMENT_USER", "").strip() or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"
