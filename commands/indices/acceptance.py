"""Accepting a warning by its name, and recording the close that it held."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from domain.book import Book, view
from domain.cautions import Caution
from domain.errors import Misuse
from domain.events import ClosePublished
from domain.indices import indices
from domain.publication import portfolio_digest
from domain.versions import CALCULATION
from projections.index.fold import Fold
from projections.reports.rates import rates_of

KINDS = (
    "no-price",
    "unused-price",
    "large-move",
    "in-recovery",
    "outsized-gain",
    "open-proposal",
    "missed-review",
    "unchanged-price",
    "repeated-prices",
    "partial-file",
    "unusual-move",
    "ex-date-price",
    "stale-rate",
    "rate-jump",
    "official-level",
    "bad-file",
    "repeated-action",
    "dropped-action",
    "rejected-close",
)
# Each day's is about another figure, which whoever accepted the first has not seen.
_OF_ONE_DAY = (
    "large-move",
    "unusual-move",
    "ex-date-price",
    "outsized-gain",
    "rate-jump",
    "official-level",
    "repeated-prices",
    "repeated-action",
    "dropped-action",
)


class Acceptances:
    def __init__(self, given: Iterable[str], reason: str | None):
        parts = [name.partition(":") for name in given]
        self.names = {
            kind.strip().lower() + colon + ticker.strip().upper() for kind, colon, ticker in parts
        }
        self.used: dict[str, date] = {}
        for kind in sorted({name.partition(":")[0] for name in self.names}.difference(KINDS)):
            raise Misuse(f"{kind[:40]!r} cannot be accepted; the kinds are {', '.join(KINDS)}")
        if self.names and not reason:
            raise Misuse("--accept needs --reason")

    def outstanding(self, fold: Fold, warnings: Sequence[Caution]) -> list[Caution]:
        return [each for each in warnings if not self._covers(fold, each)]

    def _covers(self, fold: Fold, warning: Caution) -> bool:
        if warning.name in self.names:
            first = self.used.setdefault(warning.name, fold.day)
            if first == fold.day or warning.kind not in _OF_ONE_DAY:
                return True
        return _was_accepted(fold, warning)

    def unused(self) -> Iterator[Caution]:
        for name in sorted(self.names - self.used.keys()):
            yield Caution("unused-acceptance", f"no warning is called {name}")


def _was_accepted(fold: Fold, warning: Caution) -> bool:
    """With another index's close of that day, in the very same words."""
    return bool(warning.ticker) and (warning.name, str(warning)) in _accepted_on(
        fold.book, fold.day
    )


@view
def _accepted_on(book: Book, day: date) -> set[tuple[str, str]]:
    closes = (f.event for code in indices(book) for f in book.facts(ClosePublished, code, day, day))
    return {
        pair for close in closes for pair in zip(close.accepted or (), close.warnings, strict=False)
    }


def official_close(
    fold: Fold, warnings: Sequence[str] = (), *, restates: bool = False, by_name: bool = False
) -> ClosePublished:
    names = tuple(each.name for each in warnings if isinstance(each, Caution)) if by_name else ()
    return ClosePublished(
        index=fold.index.code,
        on=fold.day,
        level=fold.level,
        divisor=fold.divisor,
        portfolio_digest=portfolio_digest(fold.basket.lines()),
        state_digest=fold.snapshot().digest,
        known_at=fold.book.position,
        calculation=CALCULATION,
        restates=restates,
        warnings=tuple(map(str, warnings)),
        accepted=names or None,
        rates=rates_of(fold),
    )
