"""Creating an index, amending its methodology, and the choices that the rules leave open."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from commands.drafts import Change, Draft
from commands.indices.portfolios import lines_of, load
from commands.indices.variants import index_derive as index_derive
from commands.session import Session
from domain.calendar import LATEST, calendar_of, default_market, markets, month_end
from domain.errors import Misuse, Refusal
from domain.events import IndexCreated, IndexRebalanced, MethodologyAmended, TreatmentChosen
from domain.events.indices import IndexCeased, IndexDerived, MembersChanged, Treatment
from domain.indices import (
    clean_code,
    index_calendar,
    index_named,
    indices,
    require_one_currency,
    with_a_portfolio,
)
from domain.mergers import restructurings
from domain.methodology import Methodology
from domain.schedule import effective_dates, is_scheduled
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import (
    as_toml,
    preset_names,
    preset_text,
    read_methodology,
)
from infrastructure.formats.portfolios import Portfolio, read_portfolios
from infrastructure.formats.sheets import Hints
from projections.market.rates import sources_for
from projections.review.by_rule import first_review, launch_reviews, unfilled
from projections.review.doubts import ignored_settings
from projections.review.fields import require_known_fields

_USUAL_BASE_LEVEL = Decimal(1000)


def index_create(
    code: str,
    methodology: str,
    path: str | None,
    hints: Hints,
    day: date | None = None,
    divisor: Decimal | None = None,
    base_level: Decimal | None = None,
    launch: date | None = None,
) -> Change:
    if divisor is not None and base_level is not None:
        raise Misuse("give --divisor or --base-level, not both")
    if not (path or day):
        raise Misuse("give --on, or a --portfolio that has its date")
    rules, rules_source = read_methodology(methodology)
    report, file = Report(), InputFile.at(path) if path else None
    portfolios = read_portfolios(file, hints, report, one_day=bool(day)) if file else []
    report.refuse_if_any()

    def decide(draft: Draft) -> None:
        if any(draft.book.facts(kind, clean_code(code)) for kind in (IndexCreated, IndexDerived)):
            raise Refusal(f"there is already an index {clean_code(code)}; choose another code")
        _require_usable(draft, rules)
        given = portfolios[0] if portfolios else Portfolio("")
        first = day or given.day or _first_of_cycle(draft, given, rules)
        anchor = divisor if divisor is not None or base_level is not None else given.divisor
        if anchor and anchor is given.divisor and given.day not in (None, first):
            draft.warn(
                "other-day",
                f"{given.name} has the divisor of {given.day}, and the index begins on {first}",
            )
        level = _USUAL_BASE_LEVEL if anchor is None and base_level is None else base_level
        home = _home(draft, rules)
        event = unfilled(
            clean_code(code), home, rules, first, divisor=anchor, base_level=level, launch=launch
        )
        if portfolios:
            _add_given(draft, event, portfolios)
        else:
            event, taken = first_review(draft.history, event)
            draft.report.warnings += taken.warnings
            draft.add(event)
        if launch:
            _back_calculate(draft)
        _name_the_sources(draft)

    return Change(decide, [*([file.source] if file else []), rules_source], report)


def _name_the_sources(draft: Draft) -> None:
    """One that names none takes the only ones there are, so that others can come later."""
    creation = draft.events[0]
    assert isinstance(creation, IndexCreated)
    rules = creation.methodology
    if (rules.currency or rules.markets) and not rules.rates.source:
        book = draft.book.with_pending([creation])
        rates = rules.rates.model_copy(
            update={"source": sources_for(book, indices(book)[creation.index])}
        )
        draft.events[0] = creation.model_copy(
            update={"methodology": rules.model_copy(update={"rates": rates})}
        )


def _require_usable(draft: Draft, rules: Methodology) -> None:
    require_known_fields(draft.book, rules)
    require_one_currency(draft.book, rules)
    if rules.selection.parent:
        index_named(draft.book, rules.selection.parent)
    draft.report.warnings += ignored_settings(rules.selection)


def _home(draft: Draft, rules: Methodology) -> str:
    parent = rules.selection.parent
    if rules.markets:
        return rules.markets[0]
    return index_named(draft.book, parent).market if parent else default_market(draft.book)


def _add_given(draft: Draft, creation: IndexCreated, portfolios: Sequence[Portfolio]) -> None:
    """Of a dated history, the portfolio in force on the first day begins the index."""
    later = [p for p in portfolios[1:] if p.day and p.day > creation.on]
    first = portfolios[-len(later) - 1]
    if later and first.day and first.day > creation.on:
        raise Refusal(f"{first.name} has no portfolio until {first.day}; begin on that day")
    homes = creation.methodology.markets
    lines = lines_of(draft, first, creation.on, homes or [creation.market])
    member = next(iter(lines.get("weights") or lines["quantities"]))
    market = creation.market if homes else draft.market_of[member]
    fields = dict(creation) | {"quantities": {}, "market": market} | lines
    draft.add(IndexCreated.model_validate(fields), first.name)
    for portfolio in later:
        load(draft, creation.index, homes or [market], portfolio, portfolio.day or creation.on)
    draft.warn_of_new_tickers()


def _back_calculate(draft: Draft) -> None:
    creation = draft.events[0]
    assert isinstance(creation, IndexCreated) and creation.launch
    draft.cover_events()
    history = draft.history.knowing(draft.book.with_pending(draft.events))
    calendar = index_calendar(history.book, indices(history.book)[creation.index])
    calendar.require_open(creation.launch)
    said = set(draft.report.warnings)
    for taken in launch_reviews(history, creation):
        draft.add(taken.rebalance)
        draft.report.warnings += (words for words in taken.warnings if words not in said)
        said.update(taken.warnings)
    if creation.launch > creation.on and is_scheduled(
        creation.methodology.schedule, calendar, creation.launch
    ):
        words = f"the review of {creation.launch} is live, so it needs `rebalance propose`"
        draft.warn("missed-review", words, index=creation.index)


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
        index = with_a_portfolio(draft.book, code)
        now = index.methodology(day)
        # What an index keeps for life need not be said again.
        kept = {
            "currency": rules.currency or now.currency,
            "markets": rules.markets or now.markets,
            "rates": rules.rates.model_copy(
                update={"source": rules.rates.source or now.rates.source}
            ),
        }
        amended = rules.model_copy(update=kept)
        _require_usable(draft, amended)
        if now != amended:
            draft.add(MethodologyAmended(index=index.code, on=day, methodology=amended))

    return Change(decide, [source])


def index_change(
    draft: Draft,
    code: str,
    effective: date,
    added: Sequence[tuple[str, int | None]],
    dropped: Sequence[str],
) -> None:
    if not added and not dropped:
        raise Misuse("give --add or --drop")
    index = draft.history.index_on(with_a_portfolio(draft.book, code).code, effective)
    names, calendar = directory(draft.book), index_calendar(draft.book, index)

    def security(ticker: str) -> SecurityId:
        return names.on_any(
            ticker, effective, None, index.market if len(index.markets) == 1 else None
        )

    event = MembersChanged(
        index=index.code,
        on=effective,
        added={security(ticker): quantity for ticker, quantity in added},
        dropped=tuple(map(security, dropped)),
    )
    is_review = is_scheduled(index.methodology(effective).schedule, calendar, effective)
    if is_review and any(event.added.values()):
        words = f"the review of {effective} will weight the entrants, whatever quantities are given"
        draft.warn("idle-change", words, index=index.code)
    if effective > index.inception:
        members = draft.cached.at_close(
            index.code, calendar.before(effective), projecting=True
        ).basket.quantities
        idle = [(s, "is not") for s in event.dropped if s not in members]
        idle += [(s, "is already") for s, held in event.added.items() if s in members and not held]
        for each, words in idle:
            ticker = names.ticker(each, effective)
            cause = f"{ticker} {words} a member of {index.code} before {effective}"
            if not is_review and not draft.book.facts(IndexRebalanced, index.code, effective):
                raise Refusal(f"{cause}; check the ticker and the date")
            draft.warn(
                "idle-change", f"{cause}, so only a review will heed this", ticker, index.code
            )
    draft.add(event)


def index_cease(draft: Draft, code: str, day: date) -> None:
    draft.add(IndexCeased(index=index_named(draft.book, code).code, on=day))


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
        name, _, market = ticker.upper().partition("@")
        is_there = names.market_of[party] in ([market] if market else index.markets)
        if is_there and name in (label.ticker for label in names.of_security[party]):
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
