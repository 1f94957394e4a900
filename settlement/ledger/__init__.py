"""The record stage, and everything else that reads or writes Postgres."""
