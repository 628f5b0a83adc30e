"""What a review's candidates suggest is missing from the record."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from domain.book import Book
from domain.cautions import Caution
from domain.review.selection import Verdict
from domain.statuses import is_suspended
from projections.market.prices import last_close

_SILENCE = timedelta(weeks=3)


def doubts(book: Book, verdicts: Sequence[Verdict], day: date) -> Iterator[Caution]:
    for verdict in verdicts:
        candidate = verdict.candidate
        ticker, record = candidate.ticker, candidate.record
        if candidate.ineligible or candidate.protected:
            continue
        seen = last_close(book, candidate.security, day)
        if seen and day - seen[0] >= _SILENCE and not is_suspended(book, candidate.security, day):
            yield Caution(
                "not-trading",
                f"{ticker} has not traded since {seen[0]}, and is still a candidate; if it was "
                "renamed, absorbed or delisted, record that",
                ticker,
            )
        if candidate.member and record.begins_on:
            yield Caution(
                "short-record",
                f"{ticker} is a member, but its record starts on {record.begins_on}; if it had "
                "another ticker, record `security rename`, or else give its listed_on",
                ticker,
            )
        failed = [test.name for test in verdict.tests if not test.passed]
        if not verdict.selected and record.maybe_listed_on and failed == ["presence"]:
            yield Caution(
                "undated-listing",
                f"{ticker} fails only presence, and first traded on {record.maybe_listed_on}; if "
                "it was listed then, give its listed_on with `import securities`",
                ticker,
            )
