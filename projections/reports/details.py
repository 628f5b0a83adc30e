"""What a decision comes to, for whoever makes or approves it."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from domain import events as ev
from domain.arithmetic import text, to_places, weights
from domain.errors import Refusal
from domain.indices import indices
from domain.securities import directory
from domain.values import SecurityId
from projections.index.history import History
from projections.reports.floats import turnover


def details(before: History, after: History, events: Iterable[ev.Event]) -> Iterator[str]:
    for event in events:
        if isinstance(event, ev.MethodologyAmended):
            yield from _settings(before, event)
        elif isinstance(event, ev.IndexRebalanced):
            yield from _rebalance(before, after, event)
        elif isinstance(event, ev.ClosePublished):
            yield from (f"{event.index} goes past a warning: {words}" for words in event.warnings)


def _settings(before: History, amendment: ev.MethodologyAmended) -> Iterator[str]:
    """A version is whole, so a setting that its file leaves out goes back to the default."""
    versions = (
        indices(before.book)[amendment.index].methodology(amendment.on),
        amendment.methodology,
    )
    old, new = (dict(_flat("", version.model_dump())) for version in versions)
    for name, value in new.items():
        if value != old[name]:
            yield f"{name} changes from {_words(old[name])} to {_words(value)}"


def _flat(path: str, settings: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(f"{path}{name}.", value)
        else:
            yield path + name, value


def _words(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(_words(item) for item in value.values() if item is not None)
    if isinstance(value, tuple):
        return ", ".join(map(_words, value)) or "none"
    return "none" if value is None else str(value)


def _rebalance(before: History, after: History, rebalance: ev.IndexRebalanced) -> Iterator[str]:
    try:
        old, new = (_opening_weights(history, rebalance) for history in (before, after))
    except Refusal:
        # The index stops before that day, which its effect already says.
        return
    names = directory(after.book)
    for label, securities in (("Additions", new.keys() - old), ("Deletions", old.keys() - new)):
        tickers = sorted(names.ticker(security, rebalance.on) for security in securities)
        yield f"{label}: {', '.join(tickers) or 'none'}"
    yield f"Turnover at the last prices: {text(to_places(turnover(old, new) * 100, 3))}%"


def _opening_weights(history: History, rebalance: ev.IndexRebalanced) -> dict[SecurityId, Decimal]:
    lines = history.at_open(rebalance.index, rebalance.on, projecting=True).basket.lines()
    return weights({security: held * Fraction(price) for security, (held, price) in lines.items()})
