"""Many write commands as one entry."""

import io
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from pydantic import ValidationError

from commands.drafts import LONGEST_REASON, Change, Draft, Request
from domain.errors import Refusal
from domain.events import FactCancelled
from domain.events.governance import AppliedLine, LinesApplied
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile, Report
from projections.checks.conflicts import conflicts

STAND_ALONE = (
    "init",
    "approve",
    "reject",
    "policy",
    "journal",
    "publish",
    "close",
    "restate",
    "live",
    "upgrade",
    "acknowledge",
    "apply",
)


class Line(NamedTuple):
    number: int
    command: str
    reason: str | None
    change: Change


def apply(path: str, parse: Callable[[list[str]], tuple[Request, Change]]) -> Change:
    """`parse` gives what the words of one command would record."""
    file, report, lines = InputFile.at(path), Report(), []
    for number, written in enumerate(
        re.split(r"\r\n|\r|\n", file.text(limits.DOCUMENT_BYTES)), start=1
    ):
        with _at(report, f"{file.name}, line {number}"):
            if words := _words(written):
                request, change = parse(words)
                lines.append(Line(number, request.command, request.reason, change))
    report.refuse_if_any()
    reasons = "; ".join(dict.fromkeys(line.reason for line in lines if line.reason))
    sources = dict.fromkeys([file.source, *(s for line in lines for s in line.change.sources)])
    return Change(
        lambda draft: _draft_all(draft, file.name, lines),
        list(sources),
        reason=reasons[:LONGEST_REASON] or None,
    )


def _words(written: str) -> list[str]:
    if len(written) > limits.LINE_CHARACTERS:
        raise Refusal(f"it is over the limit of {limits.LINE_CHARACTERS:,} characters")
    # As in a shell, and unlike shlex's own comments, a # inside a word begins none.
    stream, words = io.StringIO(written), []
    reader = shlex.shlex(stream, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    try:
        while (
            not written[stream.tell() :].lstrip().startswith("#")
            and (word := reader.get_token()) is not None
        ):
            words.append(word)
    except ValueError as error:
        raise Refusal(f"{str(error).lower()}; write each command on one line") from None
    words = words[words[:1] == ["indexledger"] :]
    if words and words[0] in STAND_ALONE:
        raise Refusal(f"`{words[0]}` must stand alone; run it by itself")
    return words


@contextmanager
def _at(report: Report, place: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        report.add(place, error)
    except Refusal as refusal:
        is_headed = refusal.code == "missing-data" or not refusal.problems
        for problem in [str(refusal)] if is_headed else refusal.problems:
            report.add(place, Refusal(problem).listing((), refusal.code))


def _draft_all(draft: Draft, name: str, lines: Sequence[Line]) -> None:
    """Each line has a draft of its own, over the events of those before. Nothing is folded."""
    book, marks, inputs = draft.cached.book, [], []
    for line in lines:
        place = f"{name}, line {line.number}"
        seen = book.with_pending(draft.calendar_spans) if draft.calendar_spans else book
        request = replace(draft.request, command=line.command, reason=line.reason)
        with _at(draft.report, place):
            own = line.change.drafted(
                draft.cached.knowing(seen), draft.today, request, draft.entries
            )
            own.report.refuse_if_any()
            draft.report.warnings += (warning.after(place) for warning in own.report.warnings)
            draft.report.columns += own.report.columns
            if not own.events:
                continue
            own.cover_events()
            events = [*own.events, *own.supporting]
            # Later lines could not be drafted over a withdrawal that others rest on.
            if any(isinstance(event, FactCancelled) for event in own.events):
                for conflict in conflicts(seen, seen.with_pending(events))[:1]:
                    raise Refusal(conflict.cause).listing((), "conflict")
            for event, within in zip_longest(events, own.places):
                draft.add(event, f"{place}: {within}" if within else place)
            draft.calendar_spans += own.calendar_spans
            draft.afterthoughts += (a for a in own.afterthoughts if a not in draft.afterthoughts)
            draft.waits = own.waits if own.waits == "always" else draft.waits
            inputs.append(own.review_inputs)
            marks.append(
                AppliedLine(
                    number=line.number, command=line.command, reason=line.reason, facts=len(events)
                )
            )
            book = book.with_pending(events)
    draft.report.refuse_if_any()
    draft.review_inputs, draft.is_covered = " ".join(filter(None, inputs)) or None, True
    draft.support(LinesApplied(lines=tuple(marks)))
