"""Creating an index, amending its methodology, and the choices that the rules leave open."""

from datetime import date
from decimal import Decimal

from commands.drafts import Change, Draft
from commands.session import Session
from domain.calendar import LATEST, calendar_of, default_market, markets, month_end
from domain.errors import Misuse, Refusal
from domain.events import IndexCreated, MethodologyAmended, TreatmentChosen
from domain.events.indices import Treatment
from domain.indices import clean_code, index_named, indices
from domain.mergers import restructurings
from domain.methodology import Methodology
from domain.schedule import effective_dates
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import (
    as_toml,
    preset_names,
    preset_text,
    read_methodology,
)
from infrastructure.formats.portfolios import Portfolio, read_portfolio
from infrastructure.formats.sheets import Hints

_USUAL_BASE_LEVEL = Decimal(1000)


def quantities_of(
    draft: Draft, portfolio: Portfolio, day: date, home: str
) -> dict[SecurityId, int]:
    quantities: dict[SecurityId, int] = {}
    for ticker, quantity in portfolio.quantities.items():
        with draft.report.at(portfolio.places[ticker]):
            security = draft.find_or_register(ticker, day, portfolio.markets.get(ticker), home)
            if security in quantities:
                raise Refusal(
                    f"{ticker} is another ticker of a security that is listed above; keep one"
                )
            quantities[security] = quantity
    draft.report.refuse_if_any()
    return quantities


def index_create(
    code: str,
    methodology: str,
    path: str,
    hints: Hints,
    day: date | None = None,
    divisor: Decimal | None = None,
    base_level: Decimal | None = None,
) -> Change:
    if divisor is not None and base_level is not None:
        raise Misuse("give --divisor or --base-level, not both")
    rules, rules_source = read_methodology(methodology)
    report = Report()
    file = InputFile.at(path)
    portfolio = read_portfolio(file, hints, report)
    report.refuse_if_any()

    def decide(draft: Draft) -> None:
        if clean_code(code) in indices(draft.book):
            raise Refusal(f"there is already an index {clean_code(code)}; choose another code")
        first = day or portfolio.day or _first_of_cycle(draft, portfolio, rules)
        anchor = divisor if divisor is not None or base_level is not None else portfolio.divisor
        if anchor and anchor is portfolio.divisor and portfolio.day not in (None, first):
            draft.warn(
                "other-day",
                f"{file.name} has the divisor of {portfolio.day}, and the index begins on {first}",
            )
        quantities = quantities_of(draft, portfolio, first, default_market(draft.book))
        event = IndexCreated(
            index=clean_code(code),
            on=first,
            market=draft.market_of[next(iter(quantities))],
            methodology=rules,
            quantities=quantities,
            divisor=anchor,
            base_level=_USUAL_BASE_LEVEL if anchor is None and base_level is None else base_level,
        )
        draft.warn_of_new_tickers()
        draft.add(event, file.name)

    return Change(decide, [file.source, rules_source], report)


def _first_of_cycle(draft: Draft, portfolio: Portfolio, rules: Methodology) -> date:
    if month := portfolio.cycle_month:
        market = markets(draft.book)[default_market(draft.book)]
        draft.cover_days(market, [month])
        calendar = calendar_of(draft.book, market.market)
        if days := effective_dates(rules.schedule, calendar, month, month_end(month)):
            return days[0]
    raise Refusal(f"{portfolio.name} does not say which day it is for; give --on")


def index_amend(code: str, methodology: str, day: date) -> Change:
    rules, source = read_methodology(methodology)

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        if index.methodology(day) != rules:
            draft.add(MethodologyAmended(index=index.code, on=day, methodology=rules))

    return Change(decide, [source])


def index_treat(
    draft: Draft, code: str, ticker: str, treatment: Treatment, day: date | None
) -> None:
    index = index_named(draft.book, code)
    is_child = treatment == "distribute"
    names = directory(draft.book)
    for action in (fact.event for fact in reversed(restructurings(draft.book))):
        party = action.other if is_child else action.security
        if party is None or (action.kind == "spin_off") != is_child or day not in (None, action.on):
            continue
        if ticker.upper() in (label.ticker for label in names.of_security[party]):
            chosen = TreatmentChosen(
                index=index.code, security=party, on=action.on, treatment=treatment
            )
            draft.add(chosen)
            return
    draft.resolve(ticker, LATEST)
    role = "a spin-off's child" if is_child else "the stock that a merger absorbs"
    role += f" on {day}" if day else ""
    raise Refusal(f"{ticker.upper()} is not {role}; name that one, once `action add` has it")


def methodology_show(
    session: Session, name: str, day: date | None, known_at: str | None = None
) -> str:
    """A preset needs no store."""
    if name in preset_names():
        return preset_text(name)
    return as_toml(index_named(session.store.book(known_at), name).methodology(day or LATEST))
