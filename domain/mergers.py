"""Mergers and share exchanges, each with the terms on which it ends up in a stock that lives on."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from domain.book import Book, view
from domain.events import ActionAnnounced, Fact
from domain.events.actions import ABSORBING
from domain.values import SecurityId


class Merger(NamedTuple):
    """`ratio` and `cash` are for each share that is taken, and `fraction` of them are."""

    fact: Fact[ActionAnnounced]
    survivor: SecurityId
    ratio: Fraction
    cash: Fraction
    facts: tuple[int, ...]
    """Its own, and those of the mergers that it is chained to."""

    @property
    def absorbed(self) -> SecurityId:
        return self.fact.event.security

    @property
    def on(self) -> date:
        return self.fact.event.on

    @property
    def fraction(self) -> Fraction:
        return Fraction(self.fact.event.fraction or 1)

    @property
    def is_circular(self) -> bool:
        return self.survivor == self.absorbed


@view
def restructurings(book: Book) -> list[Fact[ActionAnnounced]]:
    return book.facts(ActionAnnounced, "restructuring")


@view
def mergers(book: Book) -> dict[date, list[Merger]]:
    """Where a survivor is itself absorbed that day, the terms multiply through to the last one."""
    facts = [fact for fact in restructurings(book) if fact.event.kind in ABSORBING]
    ending = {(f.event.security, f.event.on): f for f in facts if f.event.ends_the_stock}
    days: dict[date, list[Merger]] = {}
    for fact in facts:
        merger = Merger(fact, fact.event.security, Fraction(1), Fraction(0), ())
        link: Fact[ActionAnnounced] | None = fact
        while link and link.id not in merger.facts:
            terms = link.event
            assert terms.other is not None and terms.ratio is not None
            cash = merger.cash + merger.ratio * Fraction(terms.amount or Decimal(0))
            merger = Merger(
                fact, terms.other, merger.ratio * terms.ratio, cash, (*merger.facts, link.id)
            )
            link = ending.get((terms.other, terms.on))
        days.setdefault(fact.event.on, []).append(merger)
    return days


@view
def mergers_of(book: Book) -> dict[SecurityId, list[Merger]]:
    """For each security, in date order, those in which it is absorbed or survives."""
    found: dict[SecurityId, list[Merger]] = {}
    for merger in (each for of_day in mergers(book).values() for each in of_day):
        for party in {merger.absorbed, merger.survivor} if not merger.is_circular else ():
            found.setdefault(party, []).append(merger)
    return found


@view
def spin_offs_of(book: Book) -> dict[SecurityId, list[Fact[ActionAnnounced]]]:
    """For each child, the spin-offs that deliver it."""
    found: dict[SecurityId, list[Fact[ActionAnnounced]]] = {}
    for fact in restructurings(book):
        if fact.event.kind == "spin_off" and fact.event.other is not None:
            found.setdefault(fact.event.other, []).append(fact)
    return found
