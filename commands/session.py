"""What one run of the command is wired to: a store and an actor."""

import getpass
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property

from commands.drafts import Request
from domain.cautions import Caution, Warn
from domain.errors import Misuse
from infrastructure.address import Address
from infrastructure.journal.journal import Journal
from infrastructure.store import Store


class Session:
    def __init__(
        self,
        store: str,
        actor: str | None,
        warn: Warn,
        *,
        cached: bool = True,
        progress: Callable[[str], None] = lambda _: None,
    ):
        self._progress = progress
        self._warn = warn
        self.address = Address(store)
        self._actor = actor and " ".join(actor.encode(errors="replace").decode().split())[:200]
        self._cached = cached
        self._resources = ExitStack()

    @cached_property
    def store(self) -> Store:
        return self._resources.enter_context(
            Store(self.address, cached=self._cached, progress=self._progress)
        )

    def actor_in(self, journal: Journal) -> str:
        role = journal.role()
        if role and self._actor not in (None, "", role):
            self._warn(
                Caution("actor", f"the actor is the database role {role}, not {self._actor}")
            )
        try:
            return role or self._actor or getpass.getuser()
        except (KeyError, OSError):
            raise Misuse("say who you are with --actor or INDEXLEDGER_ACTOR") from None

    def signed(self, request: Request) -> Request:
        return replace(request, actor=self.actor_in(self.store.journal))

    def close(self) -> None:
        self._resources.close()
