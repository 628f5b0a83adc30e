"""Entries that hold several commands, and which of those made a fact."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from domain.book import Book, view
from domain.events import Event
from domain.events.governance import AppliedLine, LinesApplied
from domain.values import FACTS_PER_ENTRY


@view
def _batches(book: Book) -> dict[int, tuple[list[int], tuple[AppliedLine, ...]]]:
    """For each such entry: the id at which each line's facts begin, and the lines."""
    found = {}
    for fact in book.facts(LinesApplied):
        first, lines = fact.position * FACTS_PER_ENTRY + 1, fact.event.lines
        found[fact.position] = list(accumulate((n.facts for n in lines), initial=first)), lines
    return found


def line_of(book: Book, fact: int) -> AppliedLine | None:
    starts, lines = _batches(book).get(fact // FACTS_PER_ENTRY, ([], ()))
    place = bisect_right(starts, fact)
    return lines[place - 1] if 0 < place <= len(lines) else None


def events_by_command(events: Sequence[Event]) -> list[Sequence[Event]]:
    """Last come the events that no line made."""
    marks = [event for event in events if isinstance(event, LinesApplied)]
    starts = accumulate((line.facts for mark in marks for line in mark.lines), initial=0)
    return [events[start:end] for start, end in pairwise([*starts, len(events)])]
