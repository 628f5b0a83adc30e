"""Changes of float between reviews: B3's manual 3.6 and 3.7, and S&P's accelerated offerings."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from domain import citations as cite
from domain.arithmetic import text
from domain.calendar import DAY
from domain.errors import Refusal
from domain.events import Fact, FloatReduced, OfferingCompleted
from domain.free_float import maintenance
from domain.free_float.maintenance import Floating
from domain.offerings import Addition, additions, additions_of, offerings
from domain.values import SecurityId
from projections.index.bases import offered_by
from projections.index.overnight import Overnight
from projections.register.floats import Float, float_if_known, float_of
from projections.register.steps import growth_between, reductions

NO_FLOAT = "no float is known, so the shares themselves are added"


def _follows_floats(night: Overnight) -> bool:
    return night.rules.treatments.float_change == "follow" and night.weighted_by != "market_value"


def apply_offerings(night: Overnight) -> None:
    if not _follows_floats(night):
        if night.rules.treatments.float_change == "follow":
            _add_new_shares(night)
        return
    for addition in additions(night.book, night.index.code):
        if addition.day == night.previous and night.held(addition.offering.event.security):
            if addition.waits_for and addition.offering.event.new_float:
                night.note(addition.offering.event.security, addition.offering.id, addition.rule)
            else:
                _add(night, addition)


def apply_waiting_offerings(night: Overnight) -> None:
    """On the night of a review's portfolio, those that waited for it."""
    for addition in additions(night.book, night.index.code) if _follows_floats(night) else ():
        if addition.waits_for == night.day and night.held(addition.offering.event.security):
            _add(night, addition)


def apply_reductions(night: Overnight) -> None:
    for fact in reductions(night.book).get(night.day, ()):
        if night.held(fact.event.security) and _follows_floats(night):
            _reduce(night, fact)


def _add_new_shares(night: Overnight) -> None:
    """An index of market values follows the shares outstanding, from the day that they change."""
    issued: dict[SecurityId, list[Fact[OfferingCompleted]]] = defaultdict(list)
    for fact in offerings(night.book):
        if fact.event.on == night.day and fact.event.primary and night.held(fact.event.security):
            issued[fact.event.security].append(fact)
    for security, facts in issued.items():
        held, ids = night.held(security), [fact.id for fact in facts]
        shares = night.outstanding(security)
        if not shares:
            raise night.halt("an offering needs the stock's shares; use `import securities`", ids)
        quantity = int(held * (1 + shares_issued(night, security) / shares))
        night.set(security, quantity, ids, cite.TREATMENT("new shares are issued"))


def shares_issued(night: Overnight, security: SecurityId) -> Fraction:
    """Tonight, in shares as they were before the day's actions."""
    own = (fact.event for fact in offerings(night.book) if fact.event.security == security)
    growth = math.prod(growth_between(night.book, security, night.previous, night.day))
    return sum(offering.primary for offering in own if offering.on == night.day) / Fraction(growth)


def left_of_line(night: Overnight, security: SecurityId, left: Fraction) -> Fraction:
    """`left` of the float. Under a foreign limit, that is cut from more than the index counts."""
    book, rules, before = night.book, night.rules.free_float, night.floating(security)
    limited = float_if_known(book, security, night.previous, rules)
    if not (before and before.factor and limited) or limited.judgement.ceiling is None:
        return left
    whole = rules.model_copy(update={"view": "domestic"})
    if limited.factor == float_of(book, security, night.previous, whole).factor:
        return left
    offered = [fact.id for fact in offerings(book) if fact.event.on == night.day]
    now = float_of(book, security, night.day, whole, public_by=night.previous, without=offered)
    return min((now.factor or 0) / before.factor, Fraction(1))


def _reduce(night: Overnight, fact: Fact[FloatReduced]) -> None:
    security = fact.event.security
    before, left = (
        night.floating(security),
        left_of_line(night, security, 1 - Fraction(fact.event.fraction)),
    )
    if left == 1:
        night.note(
            security,
            fact.id,
            cite.SP_MAINTENANCE("the float is reduced, and stays above its foreign limit"),
        )
    now = before and before.cut_to(left)
    quantity = int(night.held(security) * left)
    if night.weighted_by == "float_value":
        quantity = night.following(security, before, now, quantity)
    if now:
        night.rebase(security, now)
    night.set(
        security, quantity, (fact.id,), cite.FLOAT_REDUCTION("a substantial reduction in float")
    )


def _add(night: Overnight, addition: Addition) -> None:
    fact, offering = addition.offering, addition.offering.event
    security, rules = offering.security, night.rules.free_float
    is_sp = rules.maintenance == "sp"
    if not offering.new_float and not (is_sp and maintenance.refreshes_ownership(offering, rules)):
        night.note(
            security, fact.id, cite.OFFERING("the sellers' shares were already in the float")
        )
    elif offering.new_float and night.bases.already_has(night.book, addition):
        night.note(
            security,
            fact.id,
            cite.ARITHMETIC("the portfolio in force already counts the offered shares"),
        )
    elif is_sp:
        _accelerate(night, addition)
    else:
        _add_shares(night, addition)


def _add_shares(night: Overnight, addition: Addition) -> None:
    fact, security = addition.offering, addition.offering.event.security
    before, offered = night.floating(security), offered_by(night.book, fact.event, night.previous)
    rule = cite.OFFERING("offered shares join the float")
    if before is None and night.weighted_by != "float_value":
        night.note(security, fact.id, cite.TREATMENT("no float is known, so the line is unchanged"))
        return
    if before is None:
        night.set(
            security,
            night.held(security) + offered.quantity,
            (fact.id,),
            rule.and_then(f"; {NO_FLOAT}"),
        )
        return
    now = before.plus(offered)
    computed = float_if_known(night.book, security, night.previous, night.rules.free_float)
    if computed and computed.judgement.ceiling is not None and now.shares:
        room = max(int(computed.judgement.ceiling * now.shares), before.quantity)
        now = Floating.of(min(now.quantity, room), now.shares)
    actual = night.held(security) + now.quantity - before.quantity
    quantity = night.following(security, before, now, actual)
    night.rebase(security, now)
    night.set(security, quantity, (fact.id,), rule)


def _accelerate(night: Overnight, addition: Addition) -> None:
    fact, offering, rules = addition.offering, addition.offering.event, night.rules.free_float
    security = offering.security
    own = additions_of(night.book, night.index.code)[security]
    later = [
        a.offering.id for n, a in enumerate(own) if (a.day, n) > (addition.day, own.index(addition))
    ]
    known_on = min(offering.announced_on or offering.on, offering.on - DAY)

    def registered(without: Sequence[int]) -> Float:
        try:
            return float_of(
                night.book,
                security,
                night.previous,
                rules,
                public_by=known_on,
                rules_on=night.day,
                without=without,
            )
        except Refusal as refusal:
            raise night.halt(
                f"an offering needs the stock's shares. {refusal}", [fact.id]
            ) from None

    before = night.floating(security)
    if before is None or not before.shares or before.factor is None:
        before = registered([fact.id, *later]).floating
    if not before.shares or before.factor is None:
        raise night.halt(
            "an offering needs the stock's shares; give them with `import securities`", [fact.id]
        )
    if not maintenance.may_be_accelerated(offering, before.shares, rules):
        night.note(
            security, fact.id, cite.SP_MAINTENANCE("not accelerated, so it waits for a review")
        )
        return
    if offering.value_usd is None:
        cause = (
            f"an offering's value decides if it is accelerated; `correct {fact.label} --value-usd`"
        )
        raise night.halt(cause, [fact.id])
    if not maintenance.is_accelerated(offering, before.shares, rules):
        rule = cite.SP_MAINTENANCE(
            f"under US${text(rules.accelerated_usd)}, so it waits for a review"
        )
        night.note(security, fact.id, rule)
        return
    latest, rule = registered(later), addition.rule
    if maintenance.refreshes_ownership(offering, rules):
        now, rule = latest.floating, rule.and_then(", with the latest shares and ownership")
        night.rebase(security, now, known_on)
    else:
        now = maintenance.after_offering(
            before, offered_by(night.book, offering, night.previous), latest.judgement
        )
        night.rebase(security, now)
    night.set(security, now.rescale(night.held(security), before), (fact.id,), rule)
