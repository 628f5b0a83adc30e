"""Corporate actions, offerings and repeals, one at a time."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from commands.drafts import Draft
from commands.imports.actions import action_of, identity
from domain.errors import Misuse
from domain.events import DistributionRepealed, FloatReduced, OfferingCompleted
from domain.events.actions import KINDS
from domain.free_float.holders import name_key
from infrastructure.formats.actions import KIND_WORDS, ActionRow, require_consistent_split
from infrastructure.formats.numbers import currency_in
from projections.market.actions import actions_on


def kind_named(word: str) -> str:
    if name_key(word) not in KIND_WORDS:
        raise Misuse(f"Invalid value for KIND: {word!r}; use one of {', '.join(KINDS)}")
    return KIND_WORDS[name_key(word)]


def action_add(
    draft: Draft,
    kind: str,
    ticker: str,
    day: date,
    amount: Decimal | None = None,
    ratio: Fraction | None = None,
    price: Decimal | None = None,
    other: str | None = None,
    tax_rate: Decimal | None = None,
    fraction: Decimal | None = None,
    currency: str | None = None,
) -> None:
    row = ActionRow(
        "",
        ticker,
        kind_named(kind),
        day,
        amount,
        ratio,
        price,
        other,
        tax_rate,
        fraction=fraction,
        currency=currency and (currency_in(currency) or currency.upper()),
    )
    require_consistent_split(kind, str(ratio), ratio)
    action = action_of(draft, row, draft.resolve(ticker, day))
    for fact in actions_on(draft.history.book, day).get(action.security, ()):
        if identity(fact.event) == identity(action):
            draft.warn(
                "repeated-action",
                f"{fact.label} is the same action; both count unless you cancel one",
                ticker.upper(),
            )
    draft.add(action)


def action_offering(
    draft: Draft,
    ticker: str,
    day: date,
    primary: int = 0,
    from_controllers: int = 0,
    from_others: int = 0,
    available_on: date | None = None,
    announced_on: date | None = None,
    value_usd: Decimal | None = None,
) -> None:
    draft.add(
        OfferingCompleted(
            security=draft.resolve(ticker, day),
            on=day,
            primary=primary,
            from_controllers=from_controllers,
            from_others=from_others,
            available_on=available_on,
            announced_on=announced_on,
            value_usd=value_usd,
        )
    )


def action_reduce_float(draft: Draft, ticker: str, day: date, fraction: Decimal) -> None:
    draft.add(FloatReduced(security=draft.resolve(ticker, day), on=day, fraction=fraction))


def action_repeal(
    draft: Draft, kind: str, ticker: str, ex_date: date, day: date, confirmed: Decimal
) -> None:
    repealed = kind_named(kind)
    security = draft.resolve(ticker, day)
    draft.add(
        DistributionRepealed(
            security=security, on=day, ex_date=ex_date, kind=repealed, confirmed=confirmed
        )
    )
