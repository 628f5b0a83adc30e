"""Weights, and the quantities that give them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from domain.fields import Value, as_label
from domain.review.caps import Caps, Limit
from domain.review.settings import Weighting
from domain.values import SecurityId

# Rounding a quantity down then moves no weight by a billionth.
_FINENESS = 4 * 10**9


@dataclass(frozen=True)
class Line:
    security: SecurityId
    issuer: Hashable
    shares: int | None
    """Its float, or its shares outstanding, if its weight goes by the value of those."""
    price: Fraction
    tradability: Fraction | None = None
    """None exempts it from the liquidity cap."""
    figures: Mapping[str, Value] = field(default_factory=dict)

    def size(self, rules: Weighting) -> Fraction:
        if self.shares is not None:
            return self.shares * self.price
        figure = Fraction(self.figures.get(rules.by, 1))
        return 1 / figure if rules.inverse else figure


class Weighted(NamedTuple):
    weight: Fraction
    quantity: int
    cap: str | None
    factor: Fraction
    """The quantity over the line's shares, before rounding."""


def weigh(lines: Sequence[Line], rules: Weighting) -> dict[SecurityId, Weighted]:
    values = {line.security: line.size(rules) for line in lines}
    caps, whole = caps_on(lines, rules), sum(values.values())
    weights = caps.applied(values) if rules.has_caps else {s: v / whole for s, v in values.items()}
    if not caps.held_by and lines[0].shares is not None:
        one = Fraction(1)
        return {n.security: Weighted(weights[n.security], n.shares or 0, None, one) for n in lines}
    if rules.by == "float_value":
        # The portfolio is as large as it can be with no stock above its float.
        total = min(values[security] / weight for security, weight in weights.items() if weight)
    else:
        total = notional(weights, {line.security: line.price for line in lines})
    found = {}
    for line in lines:
        weight, cap = weights[line.security], caps.held_by.get(line.security)
        quantity = weight * total / line.price
        found[line.security] = Weighted(weight, int(quantity), cap, quantity / (line.shares or 1))
    return found


def notional(
    weights: Mapping[SecurityId, Fraction], prices: Mapping[SecurityId, Fraction]
) -> Fraction:
    """The value of a portfolio whose quantities stand for nothing but its weights."""
    worst = max(prices.values()) + max(weights.values()) * sum(prices.values())
    return Fraction(10 ** len(str(int(worst * _FINENESS))))


def quantities_for(
    parts: Mapping[SecurityId, Decimal], prices: Mapping[SecurityId, Fraction]
) -> dict[SecurityId, int]:
    whole = sum(map(Fraction, parts.values()))
    weights = {security: Fraction(part) / whole for security, part in parts.items()}
    total = notional(weights, prices)
    return {s: max(int(weight * total / prices[s]), 1) for s, weight in weights.items()}


def caps_on(lines: Sequence[Line], rules: Weighting) -> Caps:
    issuers = list(_grouped(lines, lambda line: line.issuer).values())
    cap = Fraction(rules.issuer_cap or 0)
    tiers = [_stock_limits(lines, rules), [Limit("issuer", own, cap) for own in issuers if cap]]
    for rule in rules.group_caps:
        known = [line for line in lines if rule.field in line.figures]
        groups = _grouped(known, partial(_label, rule.field)).items()
        tiers.append(
            [Limit(rule.field, own, Fraction(rule.cap), str(name)) for name, own in groups]
        )
    return Caps(rules, tiers, issuers)


def _label(name: str, line: Line) -> str:
    return as_label(line.figures[name])


def _grouped(
    lines: Sequence[Line], key: Callable[[Line], Hashable]
) -> dict[Hashable, list[SecurityId]]:
    groups: dict[Hashable, list[SecurityId]] = {}
    for line in lines:
        groups.setdefault(key(line), []).append(line.security)
    return groups


def _stock_limits(lines: Sequence[Line], rules: Weighting) -> list[Limit]:
    multiples = (
        ("liquidity", rules.liquidity_cap, [line.tradability for line in lines]),
        (
            "float weight",
            rules.float_weight_cap,
            [line.figures.get("float_value") for line in lines],
        ),
    )
    caps: dict[SecurityId, list[tuple[Fraction, str]]] = defaultdict(list)
    for name, multiple, sizes in multiples:
        if multiple:
            known = {
                n.security: Fraction(size)
                for n, size in zip(lines, sizes, strict=True)
                if size is not None
            }
            unit = Fraction(multiple) / (sum(known.values()) or 1)
            for security, size in known.items():
                caps[security].append((size * unit, name))
    for line in lines if rules.stock_cap else ():
        caps[line.security].append((Fraction(rules.stock_cap or 1), "stock"))
    return [Limit(min(own)[1], [security], min(own)[0]) for security, own in caps.items()]
