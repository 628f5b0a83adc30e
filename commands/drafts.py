"""A draft: the events that a command means to record, gathered before any is checked or stored."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Concatenate, Literal, ParamSpec

from commands.receipts import Receipt
from domain import events as ev
from domain.approvals import open_proposals, proposed_events
from domain.book import Book
from domain.calendar import DAY, EARLIEST, calendar_of, default_market, markets
from domain.cautions import Caution
from domain.entries import Entries, Entry, Source
from domain.errors import Misuse
from domain.securities import clean_ticker, directory
from domain.values import SecurityId
from infrastructure import calendars
from infrastructure.formats.files import Report
from projections.checks.conflicts import ON_TRADING_DAYS
from projections.index.history import History
from projections.index.trace import Traces
from projections.index.vouching import vouched

P = ParamSpec("P")

LONGEST_REASON = 4000
_CALENDAR_BEHIND = timedelta(days=14)
# A date this far from today, or from all other dates, is more likely mistyped than meant.
_FURTHEST_AHEAD = timedelta(days=3 * 366)
_LONGEST_LEAP_BACK = timedelta(days=20 * 365)


Waits = Literal["by policy", "always", "never"]


@dataclass(frozen=True)
class Request:
    command: str
    actor: str
    reason: str | None = None
    sources: Sequence[Source] = ()
    dry_run: bool = False
    key: str | None = None
    arguments: str = ""
    """What a retry under the same key must repeat."""
    waits: Waits = "by policy"


class Draft:
    def __init__(
        self, history: History, report: Report, today: date, request: Request, entries: Entries
    ):
        self.report, self.today, self.request, self.entries = report, today, request, entries
        self.warn = report.warn
        self.waits = request.waits
        self.is_covered = False
        """Its calendars are drafted already."""
        self.cached = history
        """For what is only shown."""
        self.history = vouched(history)
        """For what is recorded."""
        self.events: list[ev.Event] = []
        self.places: list[str] = []
        """Where each event came from, for error messages."""
        self.supporting: list[ev.Event] = []
        self.calendar_spans: list[ev.CalendarRecorded] = []
        self.review_inputs: str | None = None
        self.proposed_in: Entry | None = None
        self.traces: Traces | None = None
        self.receipt = Receipt(
            history.book.position, warnings=report.warnings, columns=report.columns
        )
        self.afterthoughts: list[Callable[[History], Iterable[Caution]]] = []
        """Each gives warnings from the history as it will be."""
        self._book: Book | None = history.book
        self._registered: dict[tuple[str, str], SecurityId] = {}
        self._last_id: SecurityId | None = None
        self.market_of = dict(directory(history.book).market_of)
        self._markets = set(markets(history.book))

    @property
    def book(self) -> Book:
        """As recorded, with this draft's new markets, calendars and securities."""
        if self._book is None:
            self._book = self.history.book.with_pending([*self.supporting, *self.calendar_spans])
        return self._book

    def add(self, event: ev.Event, place: str = "") -> None:
        self.events.append(event)
        self.places.append(place)

    def support(self, event: ev.Event) -> None:
        """Add an event that only makes the others possible. The result does not list it."""
        self.supporting.append(event)
        self._book = None

    def replace(self, fact: ev.Fact[ev.Event], event: ev.Event, place: str = "") -> None:
        self.add(event.model_copy(update={"replaces": fact.id}), place)
        self.supporting.append(ev.FactCancelled(fact=fact.id))

    def require_reason(self, option: str, is_given: object = True) -> None:
        if is_given and not self.request.reason:
            raise Misuse(f"{option} needs --reason")

    def resolve(self, ticker: str, day: date, market: str | None = None) -> SecurityId:
        return directory(self.history.book).resolve(ticker, day, market)

    def find_or_register(
        self, ticker: str, day: date, market: str | None, home: str | None = None
    ) -> SecurityId:
        """With no `market`, a known ticker is found on any, and a new one goes to `home`."""
        names = directory(self.history.book)
        ticker = clean_ticker(ticker)
        security = names.find(ticker, day, market or home) or names.find(ticker, day, market)
        if security is None:
            market = market or home or default_market(self.history.book)
            security = self._registered.get((ticker, market))
        if security is None:
            assert market is not None
            former = [
                label
                for label in names.of_ticker.get(ticker, ())
                if names.market_of[label.security] == market
            ]
            if former:
                now = names.ticker(former[-1].security)
                self.warn(
                    "new-ticker",
                    f"{ticker} became {now} on {former[-1].end}, so {ticker} on {day} is a new "
                    "security",
                    ticker,
                )
            security = self.register(ticker, market, former[-1].end if former else None)
        return security

    def register(self, ticker: str, market: str, since: date | None) -> SecurityId:
        self.open_market(market)
        self._last_id = (self._last_id or _highest_id(self.history.book)) + 1
        self._registered[ticker, market], self.market_of[self._last_id] = self._last_id, market
        self.support(
            ev.SecurityRegistered(security=self._last_id, ticker=ticker, market=market, since=since)
        )
        return self._last_id

    def warn_of_new_tickers(self) -> None:
        """Beside known ones, a new ticker may be a typing error or an unrecorded rename."""
        new = sorted(ticker for ticker, _ in self._registered)
        known = directory(self.history.book).of_ticker
        if new and known:
            named = [f"{ticker}{_near(ticker, known)}" for ticker in new[:8]]
            more = f" and {len(new) - 8} more" if len(new) > 8 else ""
            self.warn(
                "new-ticker",
                f"new to the store: {', '.join(named)}{more}. If one was renamed, record "
                "`security rename`",
            )

    def open_market(self, code: str) -> None:
        if code not in self._markets:
            self.support(calendars.market(code, None, None, None))
            self._markets.add(code)

    def cover(self, market: ev.MarketOpened, first: date, last: date) -> None:
        """Record any more of the calendar that these days, and the passing of time, call for."""
        start = max(date((first - _CALENDAR_BEHIND).year, 1, 1), EARLIEST)
        end = calendars.horizon(max(last, self.today))
        if self.book.last_date(ev.CalendarRecorded, market.market) is None:
            gaps = [(min(start, calendars.FIRST_DAY), end)]
        else:
            known = calendar_of(self.book, market.market)
            gaps = [(start, known.start - DAY)] if first - _CALENDAR_BEHIND < known.start else []
            gaps.append((known.end + DAY, end))
        for gap in gaps:
            if gap[0] < gap[1] and (recorded := calendars.span(market, *gap)):
                self.calendar_spans.append(recorded)
                self._book = None

    def cover_days(self, market: ev.MarketOpened, days: Iterable[date]) -> None:
        """As `cover`, but for a far date: that is refused later, as outside the calendar."""
        is_known = self.book.last_date(ev.CalendarRecorded, market.market) is not None
        start = calendar_of(self.book, market.market).start if is_known else calendars.FIRST_DAY
        near = sorted({self.today, *(day for day in days if day - self.today < _FURTHEST_AHEAD)})
        first = near[-1]
        for day in reversed(near):
            if min(first, start) - day > _LONGEST_LEAP_BACK:
                break
            first = day
        self.cover(market, first, near[-1])

    def cover_events(self) -> None:
        if self.is_covered:
            return
        book = self.history.book.with_pending([*self.events, *self.supporting])
        homes = directory(book).market_of
        days: dict[str, list[date]] = {code: [] for code in markets(book)}
        for event in self.events:
            if isinstance(event, ON_TRADING_DAYS):
                market = event.given("market") or homes.get(next(iter(event.mentions()), 0))
                days.get(market or "", []).append(event.on)
        # A span that is meant, and perhaps only proposed, is not recorded a second time.
        spanned = {e.market for e in self.events if isinstance(e, ev.CalendarRecorded)}
        for code in sorted(markets(book).keys() - spanned):
            self.cover_days(markets(book)[code], days[code])


@dataclass(frozen=True)
class Change:
    """What a command means to record. Files are read once, however often it is drafted."""

    decide: Callable[[Draft], None]
    sources: Sequence[Source] = ()
    found: Report = field(default_factory=Report)
    """What reading the files turned up."""
    reason: str | None = None
    """For the entry, if the request has none."""

    @classmethod
    def of(
        cls, use_case: Callable[Concatenate[Draft, P], None], /, *args: P.args, **kwargs: P.kwargs
    ) -> "Change":
        return cls(lambda draft: use_case(draft, *args, **kwargs))

    def drafted(self, history: History, today: date, request: Request, entries: Entries) -> Draft:
        report = Report(*map(copy, vars(self.found).values()))
        draft = Draft(history, report, today, request, entries)
        self.decide(draft)
        return draft


def _near(ticker: str, known: Iterable[str]) -> str:
    return "".join(f" (or {near}?)" for near in get_close_matches(ticker, list(known), 1, 0.8))


def _highest_id(book: Book) -> SecurityId:
    """Ids are never used twice, so cancelled and merely proposed ones count."""
    events: list[ev.Event] = [fact.event for fact in book.recorded(ev.SecurityRegistered)]
    events += [event for fact in open_proposals(book) for event in proposed_events(fact)]
    return max((e.security for e in events if isinstance(e, ev.SecurityRegistered)), default=0)
