from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domain.arithmetic import weights
from domain.errors import Refusal
from domain.methodology import Weighting
from domain.review.weighting import Line, weigh

BOTH_CAPS = Weighting(liquidity_cap=2, issuer_cap="0.2")


def line(security, shares, tradability=1, issuer=None):
    return Line(security, issuer or f"own {security}", shares, Fraction(1), Fraction(tradability))


def test_6_a_stock_is_capped_at_twice_its_share_of_tradability():
    rules = Weighting(liquidity_cap=2)
    at_the_cap = weigh([line(1, 200, 1), line(2, 500, 5), line(3, 300, 4)], rules)
    assert at_the_cap[1] == (Fraction(1, 5), 200, None, 1)
    over = weigh([line(1, 600, 1), line(2, 500, 5), line(3, 300, 4)], rules)
    assert over == {
        1: (Fraction(1, 5), 200, "liquidity", Fraction(1, 3)),
        2: (Fraction(1, 2), 500, None, 1),
        3: (Fraction(3, 10), 300, None, 1),
    }


def test_6_an_issuer_is_capped_at_20_percent_and_its_lines_are_cut_pro_rata():
    others = [line(n, 100) for n in range(3, 11)]
    rules = Weighting(issuer_cap="0.2")
    assert weigh([line(1, 150, issuer="A"), line(2, 50, issuer="A"), *others], rules)[1].cap is None
    over = weigh([line(1, 900, issuer="A"), line(2, 300, issuer="A"), *others], rules)
    assert (over[1], over[2]) == (
        (Fraction(15, 100), 150, "issuer", Fraction(1, 6)),
        (Fraction(5, 100), 50, "issuer", Fraction(1, 6)),
    )


def test_a_surplus_that_pushes_another_issuer_over_is_spread_again():
    result = weigh(
        [line(1, 5000), line(2, 250), *(line(n, 100) for n in range(3, 9))],
        Weighting(issuer_cap="0.2"),
    )
    assert [result[n].quantity for n in (1, 2, 3)] == [200, 200, 100]


def test_caps_that_cannot_be_met_are_refused():
    with pytest.raises(Refusal, match="4 stocks weigh only 80%"):
        weigh([line(n, 100 * n) for n in range(1, 5)], BOTH_CAPS)


_LINE = st.tuples(
    st.integers(0, 11), st.integers(10**3, 10**10), st.integers(50, 20_000), st.integers(1, 1000)
)


@settings(max_examples=300)
@given(st.lists(_LINE, min_size=6, max_size=25))
def test_both_caps_hold_together_and_uncapped_stocks_keep_their_float(drawn):
    lines = [
        Line(n, issuer, shares, Fraction(cents, 100), Fraction(t))
        for n, (issuer, shares, cents, t) in enumerate(drawn)
    ]
    limit = {
        each.security: 2 * each.tradability / sum(other.tradability for other in lines)
        for each in lines
    }
    room = Counter()
    for each in lines:
        room[each.issuer] += limit[each.security]
    if sum(min(most, Fraction(1, 5)) for most in room.values()) < 1:
        with pytest.raises(Refusal):
            weigh(lines, BOTH_CAPS)
        return
    result, of_issuer = weigh(lines, BOTH_CAPS), Counter()
    total = sum(result[each.security].quantity * each.price for each in lines)
    for each in lines:
        weight, quantity, cap, _ = result[each.security]
        of_issuer[each.issuer] += weight
        assert weight <= limit[each.security]
        assert quantity <= each.float_shares if cap else quantity == each.float_shares
        assert abs(quantity * each.price - weight * total) <= sum(other.price for other in lines)
    assert max(of_issuer.values()) <= Fraction(1, 5)
    assert sum(of_issuer.values()) == 1
    assert (
        sum(weights({security: found.weight for security, found in result.items()}).values()) == 1
    )
