"""One connection to either database, in the SQL that the two share."""

import secrets
from collections.abc import Iterable, Iterator, Sequence, Sized
from datetime import date
from itertools import chain, islice
from typing import Any

_BATCH = 5000
# An SQLite before 3.32 takes 999 parameters.
_ROWS_A_STATEMENT = 100


class Connection:
    """Parameters are written `?`, and dates go in as ISO text."""

    def __init__(self, driver: Any, *, is_postgres: bool):
        self.driver, self.is_postgres = driver, is_postgres

    def execute(self, sql: str, *parameters: object) -> Any:
        if not parameters:
            return self.driver.execute(sql)
        if self.is_postgres:
            sql = sql.replace("%", "%%").replace("?", "%s")
        return self.driver.execute(sql, [str(p) if type(p) is date else p for p in parameters])

    def stream(self, sql: str) -> Iterator[Any]:
        """Rows a few at a time, however many there are."""
        if not self.is_postgres:
            yield from self.driver.execute(sql)
            return
        with self.driver.cursor(f"rows_{secrets.token_hex(4)}") as cursor:
            cursor.itersize = _BATCH
            yield from cursor.execute(sql)

    def value(self, sql: str, *parameters: object) -> Any:
        """The first cell of the first row, if there is one."""
        return next((row[0] for row in self.execute(sql, *parameters).fetchall()), None)

    def insert(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        if self.is_postgres:
            with self.driver.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
            return
        remaining = iter(rows)
        # Many rows to a statement take a third less time than executemany.
        while batch := list(islice(remaining, _ROWS_A_STATEMENT)):
            values = ", ".join([f"({marks(batch[0])})"] * len(batch))
            self.driver.execute(f"INSERT INTO {table} VALUES {values}", [*chain(*batch)])

    def delete(self, table: str, key: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        where = " AND ".join(f'"{column}" = ?' for column in key)
        if not self.is_postgres:
            self.driver.executemany(f"DELETE FROM {table} WHERE {where}", rows)
            return
        # Many rows to a statement, in place of the driver's pipeline, which can hang on large ones.
        remaining = iter(rows)
        while batch := list(islice(remaining, 200)):
            any_of = " OR ".join([f"({where})"] * len(batch))
            self.execute(f"DELETE FROM {table} WHERE {any_of}", *chain.from_iterable(batch))

    def rollback(self) -> None:
        self.driver.rollback()


def marks(items: Sized) -> str:
    return ", ".join("?" * len(items))
