"""Where a store is, and how to speak of it without giving away a password."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from domain.errors import Refusal

_PASSWORDS = (re.compile(r"://[^:/@]*:(.*)@"), re.compile(r"password=([^&\s]+)", re.IGNORECASE))


class StoreUnavailable(Refusal):
    """The database did not do what was asked. It may later."""

    code = "store-unavailable"


def lock_timeout() -> int:
    given = os.environ.get("INDEXLEDGER_LOCK_TIMEOUT", "")
    return max(int(given), 1) if given.isdecimal() else 15


@dataclass(frozen=True)
class Address:
    given: str = field(repr=False)

    def __post_init__(self) -> None:
        if "://" in self.given and not self.is_postgres and not self.given.startswith("sqlite:///"):
            raise Refusal("a store is a file's path or a postgresql:// address")

    @property
    def is_postgres(self) -> bool:
        return self.given.startswith(("postgresql://", "postgres://"))

    @property
    def path(self) -> Path:
        return Path(self.given.removeprefix("sqlite:///")).expanduser()

    def redacted(self, words: str) -> str:
        for pattern in _PASSWORDS if self.is_postgres else ():
            for password in filter(None, pattern.findall(self.given)):
                words = words.replace(password, "***").replace(unquote(password), "***")
        return words

    def __str__(self) -> str:
        if not self.is_postgres:
            return self.given
        shown = _PASSWORDS[0].sub(lambda found: found[0].replace(f":{found[1]}@", "@"), self.given)
        return _PASSWORDS[1].sub("password=***", shown)

    def unavailable(self, error: BaseException, suspect: str = "") -> StoreUnavailable:
        """`suspect` is what may have damaged the store, if it is damaged."""
        cause = self.redacted(next(iter(str(error).strip().splitlines()), type(error).__name__))
        remedies = {
            "locked": "another program holds it; try again when that ends",
            "full": "free some space and try again",
            "disk I/O": "check that the disk has space and try again",
            "malformed": suspect or "restore it from a backup, as docs/compliance.md describes",
            "permission denied": "ask for the grants in docs/postgresql.md",
        }
        remedy = next((f"; {remedy}" for word, remedy in remedies.items() if word in cause), "")
        return StoreUnavailable(f"the store {self} failed: {cause}{remedy}")
