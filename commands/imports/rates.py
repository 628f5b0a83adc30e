"""From rows of rates to one compact event for each source, day and base currency."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from operator import attrgetter

from commands.drafts import Draft
from commands.imports.revisions import Given, new_values
from domain.arithmetic import in_units, text
from domain.book import Book
from domain.calendar import DAY
from domain.cautions import Caution
from domain.events import Fact
from domain.events.markets import RatesRecorded
from infrastructure.formats.rates import RateRow
from projections.market.rates import ANY_SOURCE, NoRate, rate_of

_JUMP = 0.25
_SMALLEST_INVERSION = 0.05


def draft_rates(draft: Draft, rows: Sequence[RateRow], *, correct: bool) -> None:
    given: dict[tuple[str, date, str], dict[str, RateRow]] = defaultdict(dict)
    for row in rows:
        first = given[row.source, row.day, row.base].setdefault(row.quote, row)
        if first.rate != row.rate:
            draft.report.add(
                row.place,
                f"{row.base}/{row.quote} on {row.day} is {text(first.rate)} in {first.place}; "
                "keep the right row",
            )
    book, new = draft.history.book, list[RateRow]()
    spans = {
        source: [day for s, day, _ in given if s == source] for source in {key[0] for key in given}
    }
    recorded: dict[tuple[str, date, str], list[Fact[RatesRecorded]]] = defaultdict(list)
    for source, days in spans.items():
        for fact in book.facts(RatesRecorded, source, min(days), max(days)):
            recorded[source, fact.event.on, fact.event.base].append(fact)
    for key, of_day in sorted(given.items()):
        versions = [(fact, fact.event.by_quote()) for fact in recorded.get(key, ())]
        values = {
            quote: Given(row.rate, row.place, f"{row.base}/{quote} on {row.day}")
            for quote, row in of_day.items()
        }
        for replaces, fresh in new_values(draft, values, versions, correct=correct).items():
            units, scale = in_units(list(fresh.values()))
            source, day, base = key
            event = RatesRecorded(
                source=source,
                on=day,
                base=base,
                quotes=tuple(fresh),
                rates=tuple(units),
                scale=scale,
                replaces=replaces,
            )
            draft.add(event, of_day[event.quotes[0]].place)
            new += (of_day[quote] for quote in fresh)
    draft.report.warnings += _jumps(book, new)


def _jumps(book: Book, rows: Sequence[RateRow]) -> Iterator[Caution]:
    """Against the row before, or else whatever any source had."""
    last: dict[tuple[str, str], float] = {}
    for row in sorted(rows, key=attrgetter("day")):
        before, now = last.get((row.base, row.quote)), float(row.rate)
        if before is None:
            with suppress(NoRate):
                before = float(rate_of(book, row.base, row.quote, row.day - DAY, ANY_SOURCE).value)
        last[row.base, row.quote], last[row.quote, row.base] = now, 1 / now
        if before and (move := abs(math.log(now / before))) > _SMALLEST_INVERSION:
            words = (
                f"{row.place}: 1 {row.base} buys {text(row.rate)} {row.quote} on {row.day}, after "
                f"{before:.6g}"
            )
            if abs(math.log(now * before)) < move / 3:
                yield Caution(
                    "inverted-rate", f"{words}, which looks inverted; check base and quote"
                )
            elif move > _JUMP:
                yield Caution("rate-jump", words)
