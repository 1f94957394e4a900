import importlib
import os
import sys

NAMES = ("day", "telemetry", "scale", "month", "clearing", "agc", "reconcile", "monte_carlo")

if __name__ == "__main__":
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")  # as the command does
    chosen, sys.argv[1:] = sys.argv[1:] or NAMES, []
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
