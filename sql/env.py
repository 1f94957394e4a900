"""Alembic's entry point. The program passes in a connection whose transaction it holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
