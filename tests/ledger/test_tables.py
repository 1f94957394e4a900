"""The ledger's declarations and its transactions are what they say."""

import psycopg
import pytest
import sqlalchemy as sa

from settlement.ledger import tables
from settlement.ledger.postgres.database import reading
from settlement.ledger.tokens import create_token


def test_every_declared_column_is_in_the_database_with_that_type(ledger):
    def kind(column_type):
        return column_type.python_type, getattr(column_type, "scale", None)

    inspector = sa.inspect(ledger)
    for name, table in tables.metadata.tables.items():
        found = {column["name"]: column["type"] for column in inspector.get_columns(name)}
        for column in table.columns:
            declared, real = kind(column.type), kind(found[column.name])
            assert real in (declared, (declared[0], None)), f"{name}.{column.name}"


def test_a_reading_transaction_cannot_write(ledger):
    with reading(ledger) as connection:
        with pytest.raises(sa.exc.DBAPIError) as rejected:
            create_token(connection, None)
        assert isinstance(rejected.value.orig, psycopg.errors.ReadOnlySqlTransaction)
        connection.rollback()
