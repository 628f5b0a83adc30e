"""What a corporate action must be."""

from contextlib import suppress

from domain import events as ev
from domain.arithmetic import exact
from domain.book import Book, by_security
from domain.calendar import DAY
from domain.errors import Refusal
from domain.ex_price import adjust
from domain.mergers import mergers
from domain.securities import directory
from projections.checks.naming import named, require_alive
from projections.market.actions import actions_on
from projections.market.prices import going_ex, gross_rules, last_price
from projections.market.rates import NoRate

MOST_ACTIONS = 100


@exact
def action_is_possible(event: ev.ActionAnnounced, book: Book, fact_id: int) -> None:
    is_ending = event.ends_the_stock
    require_alive(
        book,
        event.security,
        event.on if event.scope == "restructuring" else event.on - DAY,
        fact_id,
    )
    if len(actions_on(book, event.on).get(event.security, ())) > MOST_ACTIONS:
        raise Refusal(f"the stock is over the limit of {MOST_ACTIONS} actions on one day")
    if event.other == event.security:
        raise Refusal(f"a stock cannot be the other party to its own {event.kind}")
    if event.other is not None and event.scope == "restructuring":
        chain = next((m for m in mergers(book).get(event.on, ()) if m.fact.id == fact_id), None)
        if chain and chain.is_circular:
            raise Refusal("with that day's other mergers, the stock would absorb itself")
        require_alive(book, chain.survivor if chain else event.other, event.on)
        if len({directory(book).market_of[party] for party in event.mentions()}) > 1:
            raise Refusal("the parties trade on different markets; record in_specie or a delisting")
    # Without a rate there is no telling, and an index that needs one says so itself.
    with suppress(NoRate):
        if not is_ending:
            _leaves_a_price(event, book)


def _leaves_a_price(event: ev.ActionAnnounced, book: Book) -> None:
    cum_price = last_price(book, event.security, event.on - DAY, gross_rules())
    if cum_price is not None:
        together = actions_on(book, event.on)[event.security]
        events = going_ex(book, together, gross_rules())
        try:
            adjust(cum_price, events, gross_rules().returns, "")
        except Refusal as refusal:
            actions = ", ".join(named(book, fact.id) for fact in together)
            raise Refusal(f"{refusal}, through {actions}; check the amounts") from None


def repeals_something(event: ev.DistributionRepealed, book: Book, fact_id: int) -> None:
    actions = actions_on(book, event.ex_date).get(event.security, ())
    if not any(fact.event.kind == event.kind for fact in actions):
        raise Refusal(f"there is no {event.kind} going ex on {event.ex_date} to repeal")
    if event.on < event.ex_date:
        raise Refusal("before its ex-date a distribution is cancelled, not repealed; use `cancel`")
    for other in by_security(book, ev.DistributionRepealed)[event.security]:
        is_same = (other.event.ex_date, other.event.kind) == (event.ex_date, event.kind)
        if is_same and other.id < fact_id:
            raise Refusal(f"it is already repealed, by {named(book, other.id)}")
