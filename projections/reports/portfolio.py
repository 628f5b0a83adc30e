"""The portfolio in force during a day."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from domain.arithmetic import figure, weights
from domain.events.securities import STATUS_WORDS
from domain.securities import currency_of, directory, home_calendar, profile
from domain.statuses import episodes
from domain.values import SecurityId
from projections.index.fold import Fold
from projections.index.history import History
from projections.market.attributes import attribute
from projections.market.prices import awaiting_listing
from projections.reports.answers import Answer, Day

Moment = Literal["open", "close"]


class Constituent(Answer):
    ticker: str
    quantity: int
    price: Decimal
    float_factor: Fraction | None
    weight: Decimal
    status: str | None
    weighting_factor: Fraction | None
    market: str
    currency: str
    rate: Decimal
    """What a unit of its currency is worth in the index's."""


class Portfolio(Answer):
    index: str
    date: Day
    at: Moment
    level: Decimal
    divisor: Decimal
    constituents: list[Constituent]
    back_calculated: bool
    currency: str


def portfolio(history: History, code: str, day: date, at: Moment = "close") -> Portfolio:
    fold = history.at_open(code, day) if at == "open" else history.at_close(code, day)
    return Portfolio(
        index=fold.index.code,
        date=day,
        at=at,
        level=fold.level,
        divisor=fold.shown_divisor,
        constituents=constituents(fold, at),
        back_calculated=fold.index.is_back_calculated(day),
        currency=fold.index.currency,
    )


class Description(Answer):
    name: str | None
    isin: str | None
    sector: str | None
    country: str


def _by_ticker(fold: Fold) -> list[SecurityId]:
    names = directory(fold.book)
    return sorted(fold.basket.quantities, key=lambda security: names.ticker(security, fold.day))


def descriptions(fold: Fold) -> list[Description]:
    """In the order of its constituents. An imported `name` goes before the issuer's."""
    rows = []
    for security in _by_ticker(fold):
        about = profile(fold.book, security, fold.day)
        name, sector = (attribute(fold.book, f, security, fold.day) for f in ("name", "sector"))
        rows.append(
            Description(
                str(name) if name else about.issuer,
                about.isin,
                str(sector) if sector else None,
                about.country,
            )
        )
    return rows


def constituents(fold: Fold, at: Moment) -> list[Constituent]:
    book = fold.book
    lines = fold.basket.lines()
    names = directory(fold.book)
    ordered = _by_ticker(fold)
    values = fold.basket.values()
    shares = weights({security: values[security] for security in ordered})
    statuses = conditions(fold, at)
    return [
        Constituent(
            ticker=names.ticker(security, fold.day),
            quantity=lines[security][0],
            price=lines[security][1],
            float_factor=fold.bases.basis(book, security).factor,
            weight=shares[security],
            status=statuses.get(security),
            weighting_factor=(
                fold.bases.weighting_factor(book, security, fold.day, lines[security][0])
            ),
            market=names.market_of[security],
            currency=currency_of(book, security),
            rate=figure(fold.basket.rate(security)),
        )
        for security in ordered
    ]


NOT_TRADED = "not traded"


def conditions(fold: Fold, at: Moment) -> dict[SecurityId, str]:
    """Why a member's price or standing is not the usual one."""
    members, found = fold.basket.quantities, {}
    if at == "close":
        for security in members.keys() - fold.basket.closes.columns.keys():
            is_open = home_calendar(fold.book, security).is_open(fold.day)
            found[security] = NOT_TRADED if is_open else "market closed"
    for fact in awaiting_listing(fold.book, fold.day):
        if fact.event.other in members:
            found |= dict.fromkeys(fact.event.mentions(), STATUS_WORDS["reorganising"])
    for episode in sorted(episodes(fold.book), key=lambda episode: episode.status):
        if episode.covers(fold.day):
            found[episode.security] = STATUS_WORDS[episode.status]
    for leaving in fold.leaving(fold.day):
        if leaving.price is not None and at == "close":
            found[leaving.security] = "at its removal price"
    return {security: words for security, words in found.items() if security in members}
