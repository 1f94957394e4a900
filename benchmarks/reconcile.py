"""A supplier's month checked against its bill, in memory, from one file for each table."""

from benchmarks.harness import SETTLEMENT, report, scratch, settlement, timed, typical

RESOURCES = 20
# The sample's bill has mistakes, for which the command exits with 3.
DIFFERS = ("/bin/sh", "-c", '"$@" --format csv; test $? = 3', "sh", SETTLEMENT)


def main() -> None:
    with scratch() as folder:
        settlement("sample-bill", folder, "--resources", RESOURCES)
        bill, data = folder / "bill.csv", folder / "data"
        check = (*DIFFERS, "reconcile", "2024-07", bill, "--source", data)
        check += ("--mapping", folder / "mapping.toml")
        rows = (path.read_bytes().count(b"\n") - 1 for path in (data / "rt_schedules.csv", bill))
        report("Real-time rows; the bill's rows", "{:,}; {:,}".format(*rows))
        what = f"reconcile, a month of {RESOURCES} resources"
        report(what, typical(timed(*check) for _ in range(3)), "15 s")
        for name in ("report.html", "dispute.xlsx"):
            report(f"  with --out {name}", timed(*check, "--out", folder / name))
