"""What a decision comes to, for whoever makes or approves it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from domain import events as ev
from domain.arithmetic import text, to_places, weights
from domain.errors import Refusal
from domain.indices import indices
from domain.performance import turnover
from domain.securities import directory
from domain.values import SecurityId
from projections.index.history import History


def details(before: History, after: History, events: Sequence[ev.Event]) -> Iterator[str]:
    # Each costs two calculations, which a whole history of them is not worth.
    are_few = (
        max(
            Counter(e.index for e in events if isinstance(e, ev.IndexRebalanced)).values(),
            default=0,
        )
        <= 3
    )
    for event in events:
        if isinstance(event, ev.MethodologyAmended):
            yield from _settings(before, event)
        elif isinstance(event, ev.IndexRebalanced) and are_few:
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
    for name in {**old, **new}:
        if new.get(name) != old.get(name):
            yield f"{name} changes from {_words(old.get(name))} to {_words(new.get(name))}"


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
    return weights(history.at_open(rebalance.index, rebalance.on, projecting=True).basket.values())
