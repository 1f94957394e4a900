"""The share of a day's charge stage that goes on six-second data. The target is under 1 s.

Run with `python -m benchmarks.telemetry`.
"""

import time
from datetime import date

from benchmarks.harness import report, scratch
from settlement.charges.regulation import deviation, performance, undergeneration
from settlement.core.periods import Period
from settlement.pipeline import calculation
from settlement.rulebook.loader import load_rules
from settlement.sample.market import NYISO_RESOURCES
from settlement.sample.writer import write_sample
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate

DAY = date(2024, 7, 16)


def main() -> None:
    usual, reinstated = load_rules(DAY), load_rules(DAY, {"deviation": {"reinstated": True}})
    with scratch() as folder:
        write_sample(folder, DAY, DAY, NYISO_RESOURCES, seed=1)
        inputs = validate(read_source(Folder(folder), Period.day(DAY)), usual)
    report("agc rows", f"{inputs['agc'].height:,}")

    for what, rules, steps in (
        (
            "Performance index and undergeneration",
            usual,
            (performance.regulating_intervals, undergeneration.undergeneration),
        ),
        (
            "Deviation charges, if reinstated",
            reinstated,
            (deviation.regulation_deviation, deviation.dispatch_deviation),
        ),
    ):
        day = calculation.price(inputs, rules, None)
        _ = day.real_time  # every charge shares it
        started, cpu_started = time.perf_counter(), time.process_time()
        for step in steps:
            step(day)
        seconds, cpu = time.perf_counter() - started, time.process_time() - cpu_started
        report(what, f"{seconds:.2f} s, {cpu:.2f} s of CPU", "under 1 s")


if __name__ == "__main__":
    main()
