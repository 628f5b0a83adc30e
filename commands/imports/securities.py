"""From the securities table to descriptions, share counts, declared floats and foreign limits."""

from collections.abc import Iterator, Sequence

from commands.drafts import Draft
from commands.imports.statements import Statements
from domain.errors import Refusal
from domain.events import (
    FloatDeclared,
    ForeignLimitSet,
    SecurityDescribed,
    SecurityEvent,
    SharesCounted,
)
from domain.securities import directory
from domain.statuses import endings
from domain.values import SecurityId, ShareClass
from infrastructure.formats.securities import SecurityRow, unit_recipe

_SUFFIXES = {"PNA": "5", "PNB": "6", "PNC": "7", "PND": "8"}


def draft_securities(draft: Draft, rows: Sequence[SecurityRow], *, correct: bool) -> None:
    statements = Statements(draft, correct=correct)
    classes: dict[str, ShareClass | None] = {
        row.ticker: row.description["share_class"] for row in rows
    }
    successors: dict[SecurityId, SecurityId] = {}
    # A unit comes after the classes that it names.
    for row in sorted(rows, key=lambda row: (row.day, bool(row.unit_of))):
        with draft.report.at(row.place):
            security = draft.find_or_register(row.ticker, row.day, row.market)
            ending = endings(draft.history.book).get(security)
            if ending and ending[0] <= row.day:
                if security not in successors:
                    draft.warn(
                        "new-ticker",
                        f"{row.place}: {row.ticker} ended with {ending[1].label}, "
                        "so this is a new security",
                    )
                    successors[security] = draft.register(
                        row.ticker, draft.market_of[security], row.day
                    )
                security = successors[security]
            for event in _events(draft, row, security, classes):
                statements.state(event, row.place)


def _lines_named(
    draft: Draft, row: SecurityRow, named: dict[str, int]
) -> dict[SecurityId, int] | None:
    """By ticker, or by B3's letter for a preferred class."""
    lines = {}
    for name, shares in named.items():
        ticker = row.ticker[:4] + _SUFFIXES[name] if name in _SUFFIXES else name
        if line := directory(draft.book).find(ticker, row.day, row.market):
            lines[line] = shares
    return lines or None


def _events(
    draft: Draft, row: SecurityRow, security: SecurityId, classes: dict[str, ShareClass | None]
) -> Iterator[SecurityEvent]:
    if row.unit_of and row.description["share_class"] != "unit":
        raise Refusal("only a unit has unit_of; leave it empty")
    if row.float_shares and row.shares is not None and row.float_shares > row.shares:
        raise Refusal(
            f"{row.ticker}'s float of {row.float_shares:,} is above its {row.shares:,} shares "
            "outstanding"
        )
    recipe, named = unit_recipe(row.unit_of, classes) if row.unit_of else (None, {})
    made_of = _lines_named(draft, row, named)
    if any(value is not None for value in row.description.values()):
        yield SecurityDescribed(
            security=security, on=row.day, unit_of=recipe, made_of=made_of, **row.description
        )
    if row.shares is not None:
        yield SharesCounted(security=security, on=row.day, shares=row.shares)
    if row.float_shares is not None:
        yield FloatDeclared(security=security, on=row.day, shares=row.float_shares)
    if row.foreign_limit is not None or row.gcc_limit is not None:
        yield ForeignLimitSet(
            security=security, on=row.day, foreign_limit=row.foreign_limit, gcc_limit=row.gcc_limit
        )
