"""What a review's candidates suggest is missing from the record."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from domain.book import Book
from domain.cautions import Caution
from domain.events import IndexRebalanced
from domain.indices import index_calendar, index_named
from domain.review.settings import Selection
from domain.review.verdicts import Verdict
from domain.schedule import is_scheduled
from domain.statuses import is_suspended
from projections.market.prices import last_close
from projections.review.occasion import Occasion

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


def ignored_settings(rules: Selection) -> Iterator[Caution]:
    """Of a methodology as its file gave it."""
    ignored = sorted(rules.model_fields_set & {"presence", "penny_price", "value_share"})
    if rules.kind == "top-tradability" and ignored:
        yield Caution(
            "ignored-setting",
            f"top-tradability ignores {' and '.join(ignored)}; use `ranked`, with screens",
        )


def doubts_of_rules(occasion: Occasion, rules: Selection, chosen: int) -> Iterator[Caution]:
    book, code, day = occasion.book, occasion.index.code, occasion.effective
    if rules.count and chosen < rules.count:
        words = f"only {chosen} stocks qualify on {day} for {code}'s {rules.count} places"
        yield Caution("short-count", words, index=code)
    if rules.parent:
        parent = index_named(book, rules.parent).root
        is_due = is_scheduled(parent.methodology(day).schedule, index_calendar(book, parent), day)
        if (
            is_due
            and day > parent.inception
            and not book.facts(IndexRebalanced, parent.code, day, day)
        ):
            words = (
                f"{parent.code}'s own review of {day} is not approved, so its present members are "
                "used"
            )
            yield Caution("parent-review", words, index=code)
