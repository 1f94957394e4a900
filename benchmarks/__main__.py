import importlib
import os
import sys

USUAL = (
    "small",
    "day",
    "telemetry",
    "scale",
    "month",
    "clearing",
    "agc",
    "reconcile",
    "monte_carlo",
)
NAMES = (*USUAL, "year")  # which takes over an hour

if __name__ == "__main__":
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")  # as the command does
    chosen, sys.argv[1:] = sys.argv[1:] or USUAL, []
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
