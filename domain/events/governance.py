"""Events about the record itself."""

from datetime import date
from typing import Any, Literal

from domain.errors import counted
from domain.events.base import Event, Tickers
from domain.values import FactId, Many, Model, Shares, fact_label


class StoreInitialised(Event):
    topic = "store-initialised.v1"
    default_market: str

    def describe(self, ticker: Tickers) -> str:
        return f"store created; the default market is {self.default_market}"


class FactCancelled(Event):
    """A correction is this, beside a new event whose `replaces` names the same fact."""

    topic = "fact-cancelled.v1"
    fact: FactId

    def describe(self, ticker: Tickers) -> str:
        return f"{fact_label(self.fact)} no longer stands"


class PolicySet(Event):
    """The kinds of command that need a second person."""

    topic = "policy-set.v1"
    kinds: tuple[str, ...]
    accept_by_name: bool | None = None
    """`publish` is then as strict as `close`."""

    def describe(self, ticker: Tickers) -> str:
        strict = "; warnings are accepted by name" if self.accept_by_name else ""
        return f"a second person approves: {', '.join(self.kinds) or 'nothing'}{strict}"


class ProposedEvent(Model):
    topic: str
    data: dict[str, Any]


class ChangeProposed(Event):
    """Events that are part of no answer until an approval records them as facts.

    A review's proposal has `inputs`, a digest of every figure that the review used.
    """

    topic = "change-proposed.v1"
    command: str
    kinds: tuple[str, ...]
    events: Many[ProposedEvent]
    known_at: int
    inputs: str | None = None

    def describe(self, ticker: Tickers) -> str:
        return f"`{self.command}` proposed"


class ProposalDecided(Event):
    topic = "proposal-decided.v1"
    proposal: FactId
    approved: bool

    def describe(self, ticker: Tickers) -> str:
        return f"proposal {fact_label(self.proposal)} {'approved' if self.approved else 'rejected'}"


class RequestKeyed(Event):
    """Marks the entry that served an idempotency key. Both fields are SHA-256 digests."""

    topic = "request-keyed.v1"
    key: str
    request: str
    facts: int

    @property
    def scope(self) -> str:
        return self.key

    def describe(self, ticker: Tickers) -> str:
        return "recorded under an idempotency key"


class RevisedRows(Model):
    """The rows that one index or security has in a read table, from a day on."""

    table: str
    subject: str
    since: date


class GoneRow(Model):
    """The key of a row that a subscriber may hold, and the fields that say whose it was."""

    table: str
    subject: str
    on: date
    item: str = ""
    security: int | None = None
    ticker: str | None = None


class CalculationUpgraded(Event):
    """The store takes up a new version of the arithmetic, under which stored figures changed.

    `indices` has each changed index's first changed day. Subscribers are sent the `revised` rows
    again, and a retraction of each row that is `gone`.
    """

    topic = "calculation-upgraded.v1"

    before: int
    after: int
    indices: dict[str, date]
    revised: Many[RevisedRows]
    gone: Many[GoneRow]

    def describe(self, ticker: Tickers) -> str:
        changed = ", ".join(f"{code} from {day}" for code, day in self.indices.items())
        return f"calculation {self.before} becomes {self.after}, changing {changed or 'floats'}"


class AppliedLine(Model):
    number: int
    command: str
    reason: str | None = None
    facts: Shares
    """How many of the entry's facts it made, following those of the lines before."""


class LinesApplied(Event):
    topic = "lines-applied.v1"

    lines: Many[AppliedLine]

    def describe(self, ticker: Tickers) -> str:
        return f"a file of {counted(len(self.lines), 'command')} is applied"


class TokenIssued(Event):
    """A client may read what these indices have published. `digest` is its token's SHA-256."""

    topic = "token-issued.v1"

    client: str
    digest: str
    indices: Many[str]

    def describe(self, ticker: Tickers) -> str:
        return f"{self.client} has a token for {', '.join(self.indices)}"


class TokenRevoked(Event):
    topic = "token-revoked.v1"

    client: str

    def describe(self, ticker: Tickers) -> str:
        return f"the token of {self.client} is revoked"


Acknowledgeable = Literal["published", "policy"]


class FindingAcknowledged(Event):
    """What `verify` finds of one kind in an entry is known, and no longer fails the store."""

    topic = "finding-acknowledged.v1"

    position: int
    check: Acknowledgeable

    def describe(self, ticker: Tickers) -> str:
        return f"the {self.check} finding of entry {self.position} is acknowledged"
