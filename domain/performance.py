"""What a series of levels returned, and how roughly. A year is 252 closes, or 365.25 days."""

from collections.abc import Sequence
from datetime import date
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import accumulate, pairwise

from domain.arithmetic import EXACT, ZERO, exact, figure
from domain.values import SecurityId

Series = Sequence[tuple[date, Decimal]]
_PLACES = 10


@exact
def total_return(first: Decimal, last: Decimal) -> Decimal | None:
    return figure(last / first - 1, _PLACES) if first else None


def years_in(series: Series) -> Decimal:
    return EXACT.divide((series[-1][0] - series[0][0]).days, Decimal("365.25"))


def annual_return(series: Series) -> Decimal | None:
    """None for less than a year, which it would only exaggerate."""
    if (series[-1][0] - series[0][0]).days < 365 or not series[0][1]:
        return None
    with localcontext(Context(prec=28)):
        return figure((series[-1][1] / series[0][1]) ** (1 / years_in(series)) - 1, _PLACES)


def volatility(series: Series, sessions: Sequence[date] | None = None) -> Decimal | None:
    """Given the trading days, a return across a missing close is left out: it is no day's."""
    follows = dict(pairwise(sessions or [day for day, _ in series]))
    with localcontext(Context(prec=28)):
        returns = [
            now / before - 1
            for (eve, before), (day, now) in pairwise(series)
            if before and follows.get(eve) == day
        ]
        if len(returns) < 2:
            return None
        mean = sum(returns, ZERO) / len(returns)
        variance = sum(((each - mean) ** 2 for each in returns), ZERO) / (len(returns) - 1)
        return figure((variance * 252).sqrt(), _PLACES)


@exact
def drawdown(series: Series) -> Decimal:
    """The deepest fall from an earlier peak, as a negative fraction."""
    levels = [level for _, level in series]
    falls = (
        now / peak - 1 for now, peak in zip(levels, accumulate(levels, max), strict=True) if peak
    )
    return figure(min(falls, default=ZERO), _PLACES)


def turnover(before: dict[SecurityId, Decimal], after: dict[SecurityId, Decimal]) -> Fraction:
    """One way: half the sum of the changes in weight."""
    changes = (
        Fraction(after.get(s, 0)) - Fraction(before.get(s, 0)) for s in before.keys() | after.keys()
    )
    return sum(map(abs, changes), Fraction(0)) / 2
