"""What one Reference Form says of each of its issuer's listed lines."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from domain.book import Book
from domain.events import FloatDeclared, HolderTableFiled, SecurityEvent, SharesCounted
from domain.securities import directory, profile
from domain.values import SecurityId
from infrastructure.formats.cvm import Document

_PREFERRED_CLASSES = {"4": "PN", "5": "PNA", "6": "PNB", "7": "PNC", "8": "PND"}


def events_of_document(
    book: Book,
    document: Document,
    day: date,
    lines: Sequence[SecurityId],
    warn: Callable[..., None],
) -> Iterator[SecurityEvent]:
    classes = {line: profile(book, line, day).share_class for line in lines}
    several_preferred = list(classes.values()).count("preferred") > 1
    is_split = sum(map(bool, document.class_floats.values())) > 1
    for line, share_class in classes.items():
        ticker = directory(book).ticker(line, day)
        if share_class == "unit" and document.floats:
            if profile(book, line, day).unit_of is None:
                warn(
                    "no-float",
                    f"{ticker} has no float until `import securities` gives its unit_of",
                    ticker,
                )
            yield FloatDeclared(security=line, on=day, components=document.floats)
        elif share_class == "common":
            yield from _whole_class(document, day, line, 0)
        elif share_class == "preferred" and not (several_preferred or is_split):
            yield from _whole_class(document, day, line, 1)
        elif share_class == "preferred":
            letter = _PREFERRED_CLASSES.get(ticker[-1], "")
            if letter in document.class_floats:
                yield from _one_preferred_class(document, day, line, letter)
            else:
                warn(
                    "no-float",
                    f"{ticker} is left out: the form does not give its preferred class apart; "
                    "import its float_shares",
                )


def _whole_class(
    document: Document, day: date, line: SecurityId, place: int
) -> Iterator[SecurityEvent]:
    if (shares := document.shares()) and shares[place]:
        yield SharesCounted(security=line, on=day, shares=shares[place])
    if document.floats:
        yield FloatDeclared(
            security=line, on=day, shares=document.floats[place], factor=document.factors[place]
        )
    if document.holders:
        yield HolderTableFiled(security=line, on=day, holdings=document.holdings(place))


def _one_preferred_class(
    document: Document, day: date, line: SecurityId, letter: str
) -> Iterator[SecurityEvent]:
    yield FloatDeclared(security=line, on=day, shares=document.class_floats[letter])
    if holdings := document.holdings(1, letter):
        yield HolderTableFiled(security=line, on=day, holdings=holdings)
