"""Renaming a ticker, also after its new name has come in with a price file."""

from datetime import date

from commands.drafts import Draft
from commands.imports.prices import trading_event
from domain import events as ev
from domain.batches import line_of
from domain.book import cancelled
from domain.calendar import DAY
from domain.errors import Refusal
from domain.securities import clean_ticker, directory
from domain.statuses import endings
from domain.values import SecurityId
from projections.market.prices import closes_on
from projections.market.trading import trading_in


def rename_ticker(draft: Draft, old: str, new: str, day: date) -> None:
    book = draft.history.book
    names = directory(draft.history.book)
    ticker = clean_ticker(new)
    security = draft.resolve(old, day - DAY)
    if names.ticker(security, day) == ticker:
        raise Refusal(f"it is already called {ticker} on {day}")
    draft.add(ev.TickerRenamed(security=security, on=day, ticker=ticker))
    twin = names.find(ticker, day, names.market_of[security])
    if twin and twin != security and twin in endings(book):
        _take_over_quotes(draft, twin, security, day)
    elif twin and twin != security and len(names.of_security[twin]) == 1:
        _absorb(draft, twin, security, day)


def undo_absorption(draft: Draft, rename: ev.Fact[ev.Event]) -> None:
    """Give back whatever the rename's entry moved."""
    book = draft.history.book
    entry = book.recorded_after(rename.position - 1, rename.position)
    for fact in (f for f in entry if line_of(book, f.id) is line_of(book, rename.id)):
        if isinstance(fact.event, ev.FactCancelled):
            draft.support(book.fact(fact.event.fact).event)
        elif fact.event.replaces and fact.id not in cancelled(book):
            draft.support(ev.FactCancelled(fact=fact.id))


def _take_over_quotes(draft: Draft, ended: SecurityId, security: SecurityId, day: date) -> None:
    """A survivor takes the absorbed stock's ticker, and with it that ticker's later quotes."""
    book, market = draft.history.book, draft.market_of[security]
    for kind in (ev.PricesRecorded, ev.TradingRecorded):
        for fact in book.facts(kind, market, day):
            if ended in fact.event.securities:
                draft.support(_requoted(fact, ended, security))


def _absorb(draft: Draft, twin: SecurityId, security: SecurityId, day: date) -> None:
    """The new ticker was registered as a security of its own. Its facts move to the right one."""
    book = draft.history.book
    names = directory(draft.history.book)
    kinds = (
        kind
        for kind in ev.TOPICS.values()
        if kind not in (ev.ChangeProposed, ev.LevelDisseminated, ev.TickDisseminated)
    )
    facts = [fact for kind in kinds for fact in book.facts(kind) if twin in fact.event.mentions()]
    for fact in facts:
        event = fact.event
        is_shared = security in event.mentions() and not isinstance(
            event, ev.QuotesEvent | ev.AttributeRecorded
        )
        if is_shared or (event.effective or day) < day:
            raise Refusal(
                f"{names.ticker(twin)} is already another security, as {fact.label} "
                f"({names.describe(event)}, {event.effective}) shows; rename or delist that one "
                "first"
            )
        if isinstance(event, ev.PricesRecorded) and _differ(draft, event, twin, security):
            raise Refusal(
                f"both tickers have a price in {fact.label} ({event.on}); if another issuer took "
                "the old one, cancel the prices from then on, rename, and import them again"
            )
        if isinstance(event, ev.SecurityRegistered):
            draft.support(ev.FactCancelled(fact=fact.id))
        elif isinstance(event, ev.QuotesEvent):
            draft.support(_requoted(fact, twin, security))
        elif isinstance(event, ev.AttributeRecorded):
            draft.support(event.moved(twin, security).model_copy(update={"replaces": fact.id}))
        else:
            draft.support(event.reassigned(twin, security).model_copy(update={"replaces": fact.id}))
            draft.support(ev.FactCancelled(fact=fact.id))
    draft.warn(
        "absorbed-ticker",
        f"{names.ticker(twin)} was registered apart; its {len(facts) - 1} facts now belong to the "
        "renamed security",
        names.ticker(twin),
    )


def _differ(draft: Draft, event: ev.PricesRecorded, twin: SecurityId, security: SecurityId) -> bool:
    closes = closes_on(draft.history.book, event.market, event.on)
    return closes is not None and closes.get(security) not in (None, closes.get(twin))


def _requoted(fact: ev.Fact[ev.Event], twin: SecurityId, security: SecurityId) -> ev.QuotesEvent:
    event = fact.event
    if isinstance(event, ev.TradingRecorded):
        return trading_event(event.market, event.on, {security: trading_in(event)[twin]}, fact.id)
    assert isinstance(event, ev.PricesRecorded)
    return ev.PricesRecorded(
        market=event.market,
        on=event.on,
        securities=(security,),
        closes=(event.closes[event.securities.index(twin)],),
        scale=event.scale,
        replaces=fact.id,
        in_recovery=(security,) if twin in event.in_recovery else (),
    )
