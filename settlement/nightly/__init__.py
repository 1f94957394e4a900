"""The nightly run and the backfill, as plain functions. `flows/` runs their steps as tasks."""
