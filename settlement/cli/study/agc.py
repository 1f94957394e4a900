"""`study agc`."""

from functools import partial
from typing import Annotated

import typer

from settlement.cli.common import DayArgument, RulesOption, print_frame, progress
from settlement.cli.study.options import (
    Out,
    Sample,
    Tables,
    Template,
    check_folders,
    finish,
    with_progress_bar,
)

commands = typer.Typer()


@commands.command()
def agc(
    day: DayArgument,
    out: Out,
    source: Tables = None,
    sample: Sample = False,
    template: Template = None,
    rules: RulesOption = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Chooses the simulated noise.")] = 1,
    control: Annotated[
        bool, typer.Option(help="Without control, units follow their base points alone.")
    ] = True,
) -> None:
    """Control generation every six seconds.

    The output is a source folder, ready to settle. A source with measurements is replayed.

    \b
    agc: the regulators' telemetry; a replay leaves this and the next as given
    rt_schedules: gains movement_mw, agc_basepoint_mw and actual_mw; loses performance_index;
      basepoint_mw becomes the mean of the ramped base point
    measurements, base_points: what the controller was told, so that the folder replays
    cycles: state, ACE, frequency, area requirement, margins and rates
    standards, ten_minutes, recoveries: CPS1 and CPS2, CPS2's periods, and each disturbance
    regulators: each one's index, response, movement and pay, and what its performance cost it
    alarms, response_tests: messages and requested dispatches; each test's rate and overshoot
    differences: in a replay, where each signal first differs from the recorded one
    """
    from dataclasses import replace

    import polars as pl

    from settlement.core.findings import SAMPLE_NOTICE
    from settlement.core.periods import parse_day
    from settlement.market_design.agc.reading import read_case
    from settlement.market_design.agc.report.page import control_report
    from settlement.market_design.agc.sample import sample_day
    from settlement.market_design.agc.study import study_control
    from settlement.market_design.folder import source_files, write_template

    check_folders(out, source, sample, template)
    if source:
        case = read_case(day, source, rules)
    else:
        progress("Clearing the sample market, day-ahead and in real time.")
        tables = sample_day(parse_day(day), rules)
        if template:
            write_template(template, "agc", tables)
        case = replace(read_case(day, tables, rules), notices=(SAMPLE_NOTICE,))
    bar = partial(with_progress_bar, label="Replaying" if case.is_replay else "Controlling")
    study = study_control(case, seed=seed, control=control, track=bar)
    report = control_report(study)
    page = report.write(out, source_files(study.source, SAMPLE_NOTICE in case.notices))
    print_frame(report.tables["standards"].with_columns(pl.col("score").round(1)))
    finish(report.notes, page)
