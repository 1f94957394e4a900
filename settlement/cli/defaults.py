"""Makes the settings the defaults of the commands' flags."""

from typing import Any

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.system.settings import FILE, Settings

_FOR_ONE_RUN = ("once", "through")


def from_settings(context: Any) -> dict[str, Any]:
    settings = Settings()
    inputs = {name: path for name in ("source", "rules") if (path := getattr(settings, name))}
    flags = {
        flag.removeprefix("--").replace("-", "_"): option
        for option in context.command.commands["schedule"].params
        for flag in option.opts
        if option.name not in (*_FOR_ONE_RUN, "source", "rules")
    }
    schedule = {}
    for name, value in settings.schedule.items():
        if (option := flags.get(name.replace("-", "_"))) is None:
            raise SettlementError(
                f"{FILE}: [schedule] has no option {name!r}. It takes {some(list(flags), 20)}."
            )
        # As text, so that each is checked just as its flag is.
        values = list(map(str, value)) if isinstance(value, list) else str(value).split()
        schedule[option.name] = values if option.multiple else str(value)
    return {
        **dict.fromkeys(("check", "settle", "backfill"), inputs),
        "rules": {"overlay": settings.rules},
        "schedule": inputs | schedule,
    }
