"""Weights under caps, exactly. A cut is pro rata, and so is the spreading of its surplus."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from domain.arithmetic import figure, text
from domain.errors import Refusal
from domain.review.settings import Weighting
from domain.values import SecurityId

Weights = dict[SecurityId, Fraction]
_ROUNDS = 24
_GRID = 10**40
# Caps that leave almost no room are given up on, before exact fractions grow without end.
_MOST_EASINGS, _MOST_BITS = 30, 6000


class Limit(NamedTuple):
    name: str
    stocks: Sequence[SecurityId]
    most: Fraction
    label: str = ""
    """Which issuer or group it is."""

    def slack(self, weights: Weights) -> Fraction:
        return self.most - _sum(weights, self.stocks)

    def within(self, stocks: Collection[SecurityId], taken: Weights) -> "Limit":
        """What is left of it for some stocks, beside the weights that others have taken."""
        own = [stock for stock in self.stocks if stock in stocks]
        return self._replace(stocks=own, most=self.slack(taken))


def _sum(weights: Weights, stocks: Iterable[SecurityId]) -> Fraction:
    found = [weights[stock] for stock in stocks if stock in weights]
    return sum(found[1:], found[0]) if found else Fraction(0)


class Caps:
    """`tiers` are the limits on stocks, on issuers and on each kind of group, in that order."""

    def __init__(
        self,
        rules: Weighting,
        tiers: Sequence[Sequence[Limit]],
        issuers: Sequence[Sequence[SecurityId]],
    ):
        self.rules, self.tiers, self.issuers = rules, tiers, issuers
        self.held_by: dict[SecurityId, str] = {}

    def broken(self, weights: Weights) -> Iterator[Limit]:
        limits = [
            *chain.from_iterable(self.tiers),
            *self._top(weights),
            *self._concentration(weights),
        ]
        return (limit for limit in limits if limit.slack(weights) < 0)

    def applied(self, values: Weights) -> Weights:
        self._easings = 0
        weights = self._filled(values, Fraction(1), self.tiers)
        self._require_whole(weights)
        for turn in range(_ROUNDS):
            if any(limit.slack(weights) < 0 for limit in self._top(weights)):
                weights = self._under_top(weights if turn else values, weights)
            if any(limit.slack(weights) < 0 for limit in self._concentration(weights)):
                weights = self._diluted(weights)
            self._require_whole(weights)
            if not any(self.broken(weights)):
                return weights
        raise self._clash(f"the {len(weights)} stocks are too few for them")

    def _filled(
        self, values: Weights, total: Fraction, tiers: Sequence[Sequence[Limit]]
    ) -> Weights:
        """`total` shared out by value, or as much of it as the limits allow."""
        held: Weights = {}
        while True:
            free = _sum(values, values.keys() - held.keys())
            unit = (total - _sum(held, held)) / free if free else 0
            weights = {s: held[s] if s in held else value * unit for s, value in values.items()}
            over = ([limit for limit in tier if limit.slack(weights) < 0] for tier in tiers)
            if not (limits := next(filter(None, over), None)):
                break
            for limit in limits:
                part = limit.most / _sum(weights, limit.stocks)
                held |= {stock: weights[stock] * part for stock in limit.stocks}
                self.held_by |= dict.fromkeys(limit.stocks, limit.name)
        return weights if free else self._eased(weights, total, tiers)

    def _eased(
        self, weights: Weights, total: Fraction, tiers: Sequence[Sequence[Limit]]
    ) -> Weights:
        """Every stock has been cut, but a later cut may have left room under an earlier cap."""
        self._easings += 1
        bits = max(weight.denominator.bit_length() for weight in weights.values())
        if self._easings > (_MOST_EASINGS if bits < _MOST_BITS else 1):
            raise self._clash(f"no weights were found for the {len(weights)} stocks")
        limits = list(chain.from_iterable(tiers))
        groups = [limit for limit in limits if limit.name not in ("stock", "issuer")]
        weights = self._raised(weights, total, limits)
        for _ in range(_ROUNDS):
            # A stock in two full groups uses up room in both, where two others would use it once.
            full = Counter(
                s for g in groups if len(g.stocks) > 1 and not g.slack(weights) for s in g.stocks
            )
            if _sum(weights, weights) == total or max(full.values(), default=0) < 2:
                break
            halved = {
                s: Fraction(w * _GRID // (1 + (full[s] > 1)), _GRID) or w
                for s, w in weights.items()
            }
            apart = [Limit("", [s], halved[s]) for s, count in full.items() if count > 1]
            weights = self._raised(self._raised(halved, total, [*limits, *apart]), total, limits)
        return weights

    def _raised(self, weights: Weights, total: Fraction, limits: Sequence[Limit]) -> Weights:
        """Lift pro rata whatever no limit holds, until there is `total` or nothing can rise."""
        weights = dict(weights)
        while room := total - _sum(weights, weights):
            slacks = [limit.slack(weights) for limit in limits]
            full = [limit for limit, slack in zip(limits, slacks, strict=True) if slack <= 0]
            stuck = {stock for limit in full for stock in limit.stocks}
            rising = {s: weight for s, weight in weights.items() if weight and s not in stuck}
            if not rising:
                break
            steps = [(room / _sum(rising, rising), Limit("", (), room))]
            for limit, slack in zip(limits, slacks, strict=True):
                if own := _sum(rising, limit.stocks):
                    steps.append((slack / own, limit))
            step, reached = min(steps, key=itemgetter(0))
            weights |= {stock: weight * (1 + step) for stock, weight in rising.items()}
            self.held_by |= dict.fromkeys(reached.stocks if reached.name else (), reached.name)
        return weights

    def _by_size(
        self, weights: Weights, values: Weights | None = None
    ) -> list[Sequence[SecurityId]]:
        return sorted(
            self.issuers,
            key=lambda own: (_sum(weights, own), _sum(values or {}, own)),
            reverse=True,
        )

    def _top(self, weights: Weights) -> Iterator[Limit]:
        if top := self.rules.top_cap:
            largest = self._by_size(weights)[: top.count]
            yield Limit("top", [*chain(*largest)], Fraction(top.cap), f"the largest {top.count}")

    def _concentration(self, weights: Weights) -> Iterator[Limit]:
        if rule := self.rules.concentration_cap:
            large = (own for own in self.issuers if _sum(weights, own) > rule.above)
            label = f"those above {percent(rule.above)}"
            yield Limit("concentration", [*chain(*large)], Fraction(rule.cap), label)

    def _part(
        self,
        values: Weights,
        issuers: Sequence[Sequence[SecurityId]],
        total: Fraction,
        taken: Weights,
        *more: Limit,
    ) -> Weights:
        own = {stock: values[stock] for issuer in issuers for stock in issuer}
        tiers = [[limit.within(own, taken) for limit in tier] for tier in self.tiers]
        tiers = [
            [limit for limit in tier if limit.stocks] for tier in (*tiers[:2], more, *tiers[2:])
        ]
        return self._filled(own, total, tiers)

    def _under_top(self, values: Weights, weights: Weights) -> Weights:
        """The largest share their cap. The others share the rest, with none above any of those."""
        assert self.rules.top_cap is not None
        count, cap = self.rules.top_cap.count, Fraction(self.rules.top_cap.cap)
        ranked = self._by_size(weights, values)
        largest, others = ranked[:count], ranked[count:]
        # Where the others are too few to stay below the smallest, it is lifted to meet them.
        floor = self._least_ceiling(others, 1 - cap)
        if floor is None or floor * count > cap:
            raise self._clash(f"{len(ranked)} issuers are too few for them")
        self.held_by.clear()
        lifted: Weights = {}
        while True:
            top = lifted | self._part(values, largest, cap - _sum(lifted, lifted), lifted)
            if not (low := [own for own in largest if _sum(top, own) < floor]):
                break
            for own in low:
                lifted |= self._part(values, [own], floor, lifted)
            largest = [own for own in largest if own not in low]
        self.held_by |= {stock: "top" for stock in top if stock not in self.held_by}
        ceiling = min(_sum(top, own) for own in ranked[:count])
        below = (Limit("top", own, ceiling) for own in others)
        return top | self._part(values, others, 1 - _sum(top, top), top, *below)

    def _least_ceiling(
        self, issuers: Sequence[Sequence[SecurityId]], total: Fraction
    ) -> Fraction | None:
        """The least that some one of them must weigh, if they are to hold `total` at all."""
        own_caps = {limit.stocks[0]: limit.most for limit in self.tiers[0]}
        rooms = sorted(sum(own_caps.get(stock, Fraction(1)) for stock in own) for own in issuers)
        for place, room in enumerate(rooms):
            if room * (len(rooms) - place) >= total:
                return total / (len(rooms) - place)
            total -= room
        return None

    def _diluted(self, weights: Weights) -> Weights:
        """Cut the smallest of the large to the mark, and lift none of the others past it."""
        assert self.rules.concentration_cap is not None
        mark, cap = (
            Fraction(self.rules.concentration_cap.above),
            Fraction(self.rules.concentration_cap.cap),
        )
        ranked, weights = self._by_size(weights), dict(weights)
        large = [own for own in ranked if _sum(weights, own) > mark]
        while _sum(weights, chain(*large)) > cap:
            own = large.pop()
            part = mark / _sum(weights, own)
            weights |= {stock: weights[stock] * part for stock in own}
            self.held_by |= dict.fromkeys(own, "concentration")
        limits = list(chain.from_iterable(self.tiers))

        def under(count: int, most: Fraction) -> list[Limit]:
            small = (Limit("concentration", own, mark) for own in ranked[count:])
            return [*limits, *small, Limit("concentration", [*chain(*ranked[:count])], most)]

        found = self._raised(weights, Fraction(1), under(len(large), _sum(weights, chain(*large))))
        # With few issuers the small ones fill up, and the large must take what is left.
        if _sum(found, found) < 1:
            found = self._raised(found, Fraction(1), under(len(large), cap))
        for count in range(min(int(cap / mark), len(ranked)), -1, -1):
            if _sum(found, found) < 1:
                *others, together = under(count, cap)
                tiers = [*self.tiers, others[len(limits) :], [together]]
                found = self._filled(weights, Fraction(1), tiers)
        return found

    def _require_whole(self, weights: Weights) -> None:
        if (total := _sum(weights, weights)) < 1:
            raise self._clash(
                f"with every stock at a cap, the {len(weights)} stocks weigh only {percent(total)}"
            )

    def _clash(self, why: str) -> Refusal:
        names = [name for name, cap in self.rules if cap and name.endswith(("_cap", "_caps"))]
        return Refusal(
            f"the caps cannot be met ({', '.join(names)}): {why}. Select more issuers or raise a "
            "cap"
        )


def percent(part: Fraction | Decimal) -> str:
    return f"{text(figure(part * 100, 2))}%"
