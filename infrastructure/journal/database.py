"""What the journal needs of a database."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Protocol

from eventsourcing.persistence import ApplicationRecorder

TABLE = "stored_events"


class Database(Protocol):
    @property
    def recorder(self) -> ApplicationRecorder: ...

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[tuple[Any, ...]]:
        """`sql` marks its parameters with `?`."""

    def role(self) -> str | None:
        """Who the database says is connected, if it authenticates."""

    @property
    def suspect(self) -> str:
        """What may have damaged the store, and the remedy, should it turn out damaged."""

    def clock(self) -> datetime | None:
        """The server's time, if it has a clock of its own."""

    def has_guards(self) -> bool:
        """Whether this release's rules guard the journal."""

    def install_guards(self) -> None: ...

    def close(self) -> None: ...
