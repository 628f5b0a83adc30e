"""The directory: permanent ids, the tickers they bore on each date, and what they are."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from domain.book import Book, by_security, view
from domain.calendar import Calendar, calendar_of, default_market, markets
from domain.errors import NotFound, Refusal
from domain.events import Event, SecurityDescribed, SecurityRegistered, TickerRenamed
from domain.free_float.holders import name_key
from domain.values import SecurityId, ShareClass

_TICKER = re.compile(r"[A-Z0-9][A-Z0-9._&*/ -]{0,23}")


def clean_ticker(given: str) -> str:
    ticker = " ".join(given.upper().split())
    if not _TICKER.fullmatch(ticker):
        raise Refusal(
            f"{given[:40]!r} is not a ticker: use up to 24 letters, digits and . _ & * / -"
        )
    return ticker


@dataclass(frozen=True)
class Label:
    """A ticker as one security bore it: from `start` until the day before `end`."""

    security: SecurityId
    ticker: str
    start: date
    end: date
    fact: int


class Directory:
    def __init__(self, market_of: dict[SecurityId, str], labels: list[Label]):
        self.market_of = market_of
        self.of_security: dict[SecurityId, list[Label]] = defaultdict(list)
        self.of_ticker: dict[str, list[Label]] = defaultdict(list)
        for label in sorted(labels, key=lambda label: label.start):
            self.of_security[label.security].append(label)
            self.of_ticker[label.ticker].append(label)

    def ticker(self, security: SecurityId, day: date = date.max) -> str:
        labels = self.of_security.get(security)
        if not labels:
            return f"#{security}"
        for label in reversed(labels):
            if label.start <= day:
                return label.ticker
        return labels[0].ticker

    def tickers(self, securities: Iterable[SecurityId], day: date) -> dict[SecurityId, str]:
        """Two that share one are written `TICKER@MARKET`."""
        found = {security: self.ticker(security, day) for security in securities}
        if len(set(found.values())) < len(found):
            bearers = Counter(found.values())
            found |= {s: f"{t}@{self.market_of[s]}" for s, t in found.items() if bearers[t] > 1}
        return found

    def find(self, ticker: str, day: date, market: str | None = None) -> SecurityId | None:
        """Who bore the ticker that day, or else bore it next: vendors relabel past prices."""
        nearest: dict[str, Label] = {}
        for label in self.of_ticker.get(ticker, ()):
            home = self.market_of[label.security]
            is_better = home not in nearest or label.start <= day
            if market in (None, home) and label.end > day and is_better:
                nearest[home] = label
        if len(nearest) > 1:
            named = " or ".join(f"{ticker}@{home}" for home in sorted(nearest))
            raise Refusal(f"{ticker} trades on several markets; write {named}")
        return next((label.security for label in nearest.values()), None)

    def resolve(self, given: str, day: date, market: str | None = None) -> SecurityId:
        """The security that a user means by `TICKER` or `TICKER@MARKET`."""
        name, _, home = given.partition("@")
        ticker = clean_ticker(name)
        security = self.find(ticker, day, home.strip().upper() or market)
        if security is not None:
            return security
        for label in reversed(self.of_ticker.get(ticker, ())):
            if label.end <= day:
                now = self.ticker(label.security, label.end)
                raise NotFound(f"{ticker} became {now} on {label.end}; use {now} for {day}")
        near = difflib.get_close_matches(ticker, list(self.of_ticker), n=3)
        hint = f"did you mean {' or '.join(near)}? Otherwise " if near else ""
        raise NotFound(f"unknown ticker {given}: {hint}import its prices or securities row first")

    def on_any(self, given: str, day: date, market: str | None, home: str | None) -> SecurityId:
        """With no `market`, one on `home` comes before those on others."""
        with suppress(NotFound):
            return self.resolve(given, day, market or home)
        return self.resolve(given, day, market)

    def borne_by(self, given: str, day: date) -> SecurityId:
        """Like `resolve`, for a question about all time: a former ticker will do."""
        former = self.of_ticker.get(given.strip().upper(), ())
        if former and all(label.end <= day for label in former):
            return former[-1].security
        return self.resolve(given, day)

    def describe(self, event: Event) -> str:
        words = event.describe(lambda security: self.ticker(security, event.effective or date.max))
        if isinstance(event, TickerRenamed):
            return (
                f"{self.ticker(event.security, date.fromordinal(event.on.toordinal() - 1))} {words}"
            )
        return words


@view
def directory(book: Book) -> Directory:
    renames = by_security(book, TickerRenamed)
    market_of, labels = {}, []
    for fact in book.facts(SecurityRegistered):
        security = fact.event.security
        market_of[security] = fact.event.market
        names = [(fact.event.since or date.min, fact.event.ticker, fact.id)]
        names += [(r.event.on, r.event.ticker, r.id) for r in renames.get(security, ())]
        ends = [start for start, _, _ in names[1:]] + [date.max]
        labels += [
            Label(security, ticker, start, end, fact_id)
            for (start, ticker, fact_id), end in zip(names, ends, strict=True)
        ]
    return Directory(market_of, labels)


@dataclass(frozen=True)
class Profile:
    country: str
    issuer: str | None = None
    share_class: ShareClass | None = None
    listed_on: date | None = None
    isin: str | None = None
    cnpj: str | None = None
    cusip: str | None = None
    unit_of: tuple[int, int] | None = None
    cross_listed: bool | None = None
    made_of: dict[SecurityId, int] | None = None


def profile(book: Book, security: SecurityId, day: date = date.max) -> Profile:
    """Each field as last described by that day. Its first description also holds before."""
    described = [f.event for f in by_security(book, SecurityDescribed).get(security, ())]
    later = [event for event in reversed(described) if event.on > day]
    earlier = [event for event in described if event.on <= day]
    fields: dict[str, Any] = {"country": markets(book)[directory(book).market_of[security]].country}
    for event in sorted(later + earlier, key=lambda event: not event.from_price_file):
        for name in Profile.__dataclass_fields__:
            if (value := getattr(event, name)) is not None:
                fields[name] = value
        if event.unit_of and not event.made_of and event.on <= day:
            fields.pop("made_of", None)
    return Profile(**fields)


@view
def issuers(book: Book, day: date) -> dict[SecurityId, tuple[SecurityId, ...]]:
    """For each security, all the lines of its issuer: those sharing a name, CNPJ or ISIN root."""
    lines = {security: {security} for security in directory(book).market_of}
    first_with: dict[tuple[str, str], SecurityId] = {}
    for security in by_security(book, SecurityDescribed).keys() & lines.keys():
        about = profile(book, security, day)
        marks = {
            "name": about.issuer and name_key(about.issuer),
            "cnpj": about.cnpj and about.cnpj[:8],
            "isin": about.isin[:6] if about.isin and about.isin.startswith("BR") else None,
        }
        for kind, mark in marks.items():
            if mark:
                joined = lines[first_with.setdefault((kind, mark), security)] | lines[security]
                lines.update(dict.fromkeys(joined, joined))
    return {security: tuple(sorted(group)) for security, group in lines.items()}


def home_calendar(book: Book, security: SecurityId) -> Calendar:
    return calendar_of(book, directory(book).market_of.get(security) or default_market(book))


def currency_of(book: Book, security: SecurityId) -> str:
    return markets(book)[directory(book).market_of[security]].currency
