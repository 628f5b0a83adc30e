"""An index's performance and make-up, from its official closes alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from domain.arithmetic import figure
from domain.calendar import DAY, Calendar, month_end, months_before
from domain.errors import NotFound
from domain.events import IndexRebalanced
from domain.indices import Index, index_calendar, index_named
from domain.performance import Series, annual_return, drawdown, total_return, volatility
from domain.publication import official_closes
from projections.index.history import History
from projections.index.turnover import turnover_into
from projections.reports.answers import Answer, Day
from projections.reports.levels import as_published
from projections.reports.portfolio import constituents, descriptions
from projections.reports.prose import in_sentences

_MONTHS = {
    "1 month": 1,
    "3 months": 3,
    "6 months": 6,
    "1 year": 12,
    "3 years": 36,
    "5 years": 60,
    "10 years": 120,
}
_LARGEST = 10
# With the holidays before its first day. Its return is annual already.
_A_YEAR = 375


class Period(Answer):
    """`start` is the close that it is measured from."""

    period: str
    start: Day
    end: Day
    return_: Decimal | None
    annual_return: Decimal | None
    volatility: Decimal | None
    drawdown: Decimal
    back_calculated: bool


class Holding(Answer):
    ticker: str
    name: str | None
    sector: str | None
    weight: Decimal


class Group(Answer):
    name: str
    weight: Decimal


class Factsheet(Answer):
    index: str
    name: str
    date: Day
    level: Decimal
    currency: str
    returns: str
    position: int
    launch: Day | None
    closes: int
    missing_closes: int
    """Trading days since the first official close that have none."""
    periods: list[Period]
    years: list[Period]
    members: int
    largest: list[Holding]
    sectors: list[Group]
    countries: list[Group]
    turnover: Decimal
    """One way, at the rebalances of the last twelve months."""
    rules: list[str]


def official_series(history: History, code: str, day: date | None) -> list[tuple[date, Decimal]]:
    index = index_named(history.book, code)
    closes = official_closes(history.book, index.code, date.min, day or date.max)
    if not closes:
        by = f" up to {day}" if day else ""
        raise NotFound(f"{index.code} has no official close{by}; `publish` records them")
    return sorted((on, fact.event.level) for on, fact in closes.items())


def factsheet(history: History, code: str, day: date | None) -> Factsheet:
    """At the last official close up to that day."""
    index, series = index_named(history.book, code), official_series(history, code, day)
    (day, level), calendar = series[-1], index_calendar(history.book, index)
    published = as_published(history, official_closes(history.book, index.code, day, day)[day])
    fold = published.at_close(index.code, day)
    lines = list(zip(constituents(fold, "close"), descriptions(fold), strict=True))
    holdings = [
        Holding(line.ticker, about.name, about.sector, line.weight) for line, about in lines
    ]
    rules = index.methodology(day)
    return Factsheet(
        index=index.code,
        name=rules.name,
        date=day,
        level=level,
        currency=index.currency,
        returns=rules.returns.type,
        position=history.book.position,
        launch=index.launch,
        closes=len(series),
        missing_closes=max(len(calendar.between(series[0][0], day)) - len(series), 0),
        periods=list(periods(index, calendar, series)),
        years=list(_years(index, calendar, series)),
        members=len(lines),
        largest=sorted(holdings, key=lambda each: -each.weight)[:_LARGEST],
        sectors=_groups((each.sector, each.weight) for each in holdings),
        countries=_groups((about.country, line.weight) for line, about in lines),
        turnover=_turnover(published, index, day),
        rules=in_sentences(rules, has_given_weights=bool(fold.bases.portfolio(fold.book).weights)),
    )


def measured(name: str, index: Index, calendar: Calendar, series: Series) -> Period:
    (start, first), (end, last) = series[0], series[-1]
    return Period(
        period=name,
        start=start,
        end=end,
        return_=total_return(first, last),
        annual_return=annual_return(series) if (end - start).days > _A_YEAR else None,
        volatility=volatility(series, calendar.between(start, end)),
        drawdown=drawdown(series),
        back_calculated=index.is_back_calculated(start),
    )


def periods(index: Index, calendar: Calendar, series: Series) -> Iterator[Period]:
    """One whose first day has no official close is left out, never measured from another."""
    places, day = {on: n for n, (on, _) in enumerate(series)}, series[-1][0]
    starts = {name: months_before(day, months) for name, months in _MONTHS.items()}
    if calendar.after(day).month != day.month:
        starts = {name: month_end(start) for name, start in starts.items()}
    starts["Year to date"] = date(day.year - 1, 12, 31)
    for name, start in starts.items():
        if start >= series[0][0] and (eve := calendar.before(start + DAY)) in places:
            yield measured(name, index, calendar, series[places[eve] :])
    if len(series) > 1:
        yield measured(f"Since {series[0][0]}", index, calendar, series)


def _years(index: Index, calendar: Calendar, series: Series) -> Iterator[Period]:
    for year in sorted({day.year for day, _ in series}, reverse=True)[:10]:
        own = [close for close in series if close[0].year == year]
        eve = calendar.before(date(year, 1, 1)) if series[0][0].year < year else None
        own[:0] = [close for close in series if close[0] == eve]
        is_whole = own[0][0] == eve and calendar.after(own[-1][0]).year > year
        if len(own) > 1:
            yield measured(f"{year}{'' if is_whole else ' (part)'}", index, calendar, own)


def _groups(lines: Iterable[tuple[str | None, Decimal]]) -> list[Group]:
    sums: dict[str | None, Decimal] = defaultdict(Decimal)
    for name, weight in lines:
        sums[name] += weight
    groups = [Group(name or "Unclassified", weight) for name, weight in sums.items()]
    return sorted(groups, key=lambda each: -each.weight) if any(sums) else []


def _turnover(history: History, index: Index, day: date) -> Decimal:
    calendar, start = (
        index_calendar(history.book, index),
        max(months_before(day, 12), index.inception),
    )
    days = {
        f.event.on for f in history.book.facts(IndexRebalanced, index.root.code, start + DAY, day)
    }
    each = (turnover_into(history.at_close(index.code, calendar.before(on)), on) for on in days)
    return figure(sum(each, Fraction(0)), 10)
