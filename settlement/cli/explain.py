"""`explain`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from settlement.cli.common import (
    PeriodArgument,
    RulesOption,
    VersionOption,
)
from settlement.cli.own_data import OwnSourceOption, settled_runs

commands = typer.Typer()


class ExplainFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


@commands.command()
def explain(
    period: PeriodArgument,
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="The line's participant.")
    ] = None,
    resource: Annotated[
        str | None, typer.Option(metavar="R", help="The line's resource, unless it is a load's.")
    ] = None,
    charge: Annotated[str | None, typer.Option(metavar="C", help="The line's charge.")] = None,
    hour: Annotated[
        str | None,
        typer.Option(metavar="H", help="The hour's start (14), or the line's period_start."),
    ] = None,
    version: VersionOption = None,
    source: OwnSourceOption = None,
    rules: RulesOption = None,
    as_participant: Annotated[
        bool, typer.Option("--as-participant", help="Leave out every other participant's data.")
    ] = False,
    output_format: Annotated[
        ExplainFormat, typer.Option("--format", help="How to print it.")
    ] = ExplainFormat.TEXT,
) -> None:
    """Show how one line was calculated, down to its billing determinants. Give enough options to
    identify the line.

    If several lines fit, they are listed. Within a month, or for the repeated hour in the fall,
    give
    --hour the line's period_start. Monthly charges take the month as the period.

    It also explains amounts that are only for information. For a line that was left out as under
    half a cent, give its resource or participant, charge and hour.
    """
    import json
    from dataclasses import asdict

    from settlement.core.errors import SettlementError
    from settlement.core.periods import Period
    from settlement.explain.find import find_line
    from settlement.explain.line import explain as explained

    within = Period.parse(period)
    names = {"participant": participant, "resource": resource, "charge": charge, "hour": hour}
    with settled_runs(within, source, rules, version) as covering:
        run, key = find_line(covering.runs, within, **names)
        explanation = explained(run, key, for_participant=as_participant)
    if output_format is ExplainFormat.JSON:
        print(json.dumps(asdict(explanation), indent=2))
    else:
        sys.stdout.write(str(explanation))
    if not (explanation.agrees or explanation.outdated):
        raise SettlementError("The stored amount could not be reproduced. Run `settlement verify`.")
