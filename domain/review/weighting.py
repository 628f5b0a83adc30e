"""Float weights under caps, and the quantities that give them: Ibovespa methodology, section 6."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from domain.arithmetic import figure, text
from domain.errors import Refusal
from domain.methodology import Weighting
from domain.values import SecurityId


@dataclass(frozen=True)
class Line:
    security: SecurityId
    issuer: Hashable
    float_shares: int
    price: Fraction
    tradability: Fraction | None = None
    """None exempts it from the liquidity cap."""

    @property
    def value(self) -> Fraction:
        return self.float_shares * self.price


class Weighted(NamedTuple):
    weight: Fraction
    quantity: int
    cap: str | None
    factor: Fraction
    """The quantity over the float, before rounding."""


def weigh(lines: Sequence[Line], rules: Weighting) -> dict[SecurityId, Weighted]:
    """Cap stocks, then issuers, and spread each surplus pro rata, until both caps hold."""
    values = {line.security: line.value for line in lines}
    limits = _stock_limits(lines, rules)
    issuers: dict[Hashable, list[SecurityId]] = {}
    for line in lines:
        issuers.setdefault(line.issuer, []).append(line.security)
    held: dict[SecurityId, tuple[Fraction, str]] = {}
    while True:
        weights = _spread(values, {security: weight for security, (weight, _) in held.items()})
        over = {s: limit for s, limit in limits.items() if weights[s] > limit[0]}
        over = over or _over_issuer_cap(weights, list(issuers.values()), rules)
        if not over:
            break
        held |= over
    # The portfolio is as large as it can be with no stock above its float.
    total = min(values[security] / weight for security, weight in weights.items() if weight)
    return {
        line.security: Weighted(
            weights[line.security],
            int(weights[line.security] * total / line.price),
            held[line.security][1] if line.security in held else None,
            weights[line.security] * total / line.value,
        )
        for line in lines
    }


def _stock_limits(
    lines: Sequence[Line], rules: Weighting
) -> dict[SecurityId, tuple[Fraction, str]]:
    tradability = sum(line.tradability or 0 for line in lines) or Fraction(1)
    limits = {}
    for line in lines:
        caps = []
        if rules.liquidity_cap is not None and line.tradability is not None:
            caps.append(
                (Fraction(rules.liquidity_cap) * line.tradability / tradability, "liquidity")
            )
        if rules.stock_cap is not None:
            caps.append((Fraction(rules.stock_cap), "stock"))
        if caps:
            limits[line.security] = min(caps)
    return limits


def _spread(
    values: Mapping[SecurityId, Fraction], held: Mapping[SecurityId, Fraction]
) -> dict[SecurityId, Fraction]:
    room = 1 - sum(held.values(), Fraction(0))
    free = sum(value for security, value in values.items() if security not in held)
    if room and not free:
        raise Refusal(
            f"the caps cannot be met: with every stock at its cap, the {len(values)} stocks weigh "
            f"only {text(figure((1 - room) * 100, 2))}%. Select more issuers or raise a cap"
        )
    return {s: held[s] if s in held else room * value / free for s, value in values.items()}


def _over_issuer_cap(
    weights: Mapping[SecurityId, Fraction],
    issuers: Sequence[Sequence[SecurityId]],
    rules: Weighting,
) -> dict[SecurityId, tuple[Fraction, str]]:
    cap = Fraction(rules.issuer_cap or 1)
    cut: dict[SecurityId, tuple[Fraction, str]] = {}
    for lines in issuers:
        weight = sum(weights[security] for security in lines)
        if weight > cap:
            cut |= {security: (weights[security] * cap / weight, "issuer") for security in lines}
    return cut
