import random
from collections import Counter
from fractions import Fraction
from operator import attrgetter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domain.arithmetic import weights
from domain.errors import Refusal
from domain.review.settings import Weighting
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


@settings(max_examples=100)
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
        assert quantity <= each.shares if cap else quantity == each.shares
        assert abs(quantity * each.price - weight * total) <= sum(other.price for other in lines)
    assert max(of_issuer.values()) <= Fraction(1, 5)
    assert sum(of_issuer.values()) == 1
    assert (
        sum(weights({security: found.weight for security, found in result.items()}).values()) == 1
    )


def sized(*values, **groups):
    return [
        Line(n, n, value * 10**6, Fraction(1), None, {name: of[n] for name, of in groups.items()})
        for n, value in enumerate(values)
    ]


def percents(lines, **rules):
    return [100 * found.weight for found in weigh(lines, Weighting(**rules)).values()]


def test_the_largest_share_their_cap_and_nobody_else_passes_them():
    # 60:20 of 50% is 37.5 and 12.5. Of the other 50%, a half would be 25, and is held at 12.5.
    found = percents(sized(60, 20, 10, 2, 2, 2, 2, 2), top_cap={"count": 2, "cap": "0.5"})
    assert found == [37.5, 12.5, 12.5, 7.5, 7.5, 7.5, 7.5, 7.5]


def test_5_10_40_cuts_the_smallest_of_the_large_and_lifts_none_past_the_mark():
    rules = {"issuer_cap": "0.1", "concentration_cap": {"above": "0.05", "cap": "0.4"}}
    found = percents(sized(100, 95, 90, 85, 80, 50, *[25] * 20), **rules)
    assert found == [10, 9.5, 9, 8.5, 5, 5, *[Fraction(53, 20)] * 20]
    assert percents(sized(*range(100, 84, -1)), **rules) == [10] * 4 + [5] * 12
    with pytest.raises(Refusal, match="issuer_cap, concentration_cap"):
        percents(sized(*range(100, 85, -1)), **rules)


def test_a_group_is_cut_pro_rata():
    lines = sized(40, 20, 30, 10, sector="AABC")
    found = percents(lines, group_caps=[{"field": "sector", "cap": "0.45"}])
    assert found == [30, 15, 41.25, 13.75]


def test_groups_that_cross_are_met_where_cutting_alone_would_not():
    lines = sized(70, 10, 10, 10, sector="AABB", country="XYXY")
    caps = [{"field": name, "cap": "0.5"} for name in ("sector", "country")]
    found = percents(lines, group_caps=caps)
    assert found[0] + found[1] == found[0] + found[2] == 50 and sum(found) == 100


def test_a_stock_is_capped_at_a_multiple_of_its_float_weight():
    lines = [
        Line(n, n, None, Fraction(3), None, {"float_value": Fraction(v)})
        for n, v in enumerate((1, 9, 10))
    ]
    assert percents(lines, by="equal", float_weight_cap=2) == [10, 45, 45]


_CAPS = {
    "stock_cap": ["0.08", "0.2"],
    "issuer_cap": ["0.1", "0.25"],
    "group_caps": [[{"field": "sector", "cap": "0.3"}, {"field": "country", "cap": "0.4"}]],
    "top_cap": [{"count": 5, "cap": "0.45"}],
    "concentration_cap": [{"above": "0.05", "cap": "0.4"}],
}


def some_market(seed):
    """Many stocks may be tiny, or of one issuer or country, which leaves the caps little room."""
    draw = random.Random(seed)
    tiny, alike = draw.random(), draw.random()
    drawn = [
        (
            1 if draw.random() < tiny else draw.randint(1, 10**4),
            0 if draw.random() < alike / 2 else draw.randint(0, 29),
            0 if draw.random() < alike else draw.randint(0, 3),
            draw.randint(1, 10**5),
        )
        for _ in range(draw.randint(20, 32))
    ]
    return drawn, {name: draw.choice(of) for name, of in _CAPS.items() if draw.random() < 0.6}


@pytest.mark.parametrize(("drawn", "caps"), [some_market(seed) for seed in range(60)])
def test_every_cap_holds_together_exactly(drawn, caps):
    lines = [
        Line(
            n,
            max(n, issuer) if issuer % 9 else -issuer - 1,
            None,
            Fraction(cents, 100),
            None,
            {"score": Fraction(size**2), "sector": str(n % 6), "country": str(country)},
        )
        for n, (size, issuer, country, cents) in enumerate(drawn)
    ]
    try:
        result = weigh(lines, Weighting(by="score", **caps))
    except Refusal as refusal:
        assert "cannot be met" in str(refusal) and (len(caps) > 1 or "stock_cap" not in caps)
        return

    def sums(key):
        found = Counter()
        for each in lines:
            found[key(each)] += result[each.security].weight
        return sorted(found.values(), reverse=True)

    issuers = sums(attrgetter("issuer"))
    assert sum(issuers) == 1 and min(issuers) > 0
    assert sums(attrgetter("security"))[0] <= Fraction(caps.get("stock_cap", 1))
    assert issuers[0] <= Fraction(caps.get("issuer_cap", 1))
    for group in caps.get("group_caps", ()):
        assert sums(lambda each, name=group["field"]: each.figures[name])[0] <= Fraction(
            group["cap"]
        )
    assert "top_cap" not in caps or sum(issuers[:5]) <= Fraction(45, 100)
    large = sum(weight for weight in issuers if weight > Fraction(1, 20))
    assert "concentration_cap" not in caps or large <= Fraction(2, 5)
    total = sum(result[each.security].quantity * each.price for each in lines)
    for each in lines:
        assert (
            abs(result[each.security].quantity * each.price / total - result[each.security].weight)
            < 1e-9
        )
