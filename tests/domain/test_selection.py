from fractions import Fraction

import pytest

from domain.review.selection import select
from domain.review.settings import Selection
from domain.review.tradability import TradingRecord
from domain.review.verdicts import Candidate

IBOVESPA = Selection(kind="liquidity")


def stock(ticker, tradability, member=False, traded=200, share="0.05", price="10", **more):
    record = TradingRecord(Fraction(tradability), Fraction(share), traded, 200, Fraction(price))
    return Candidate(hash(ticker), ticker, member, record, **more)


def is_selected(above="10", **figures):
    """For a stock ranked below others that sum to `above`, of a total of 100."""
    own = min(Fraction(5), 100 - Fraction(above))
    others = [
        stock("TOP", above),
        *(stock(f"TAIL{n}", (100 - Fraction(above) - own) / 50) for n in range(50)),
    ]
    verdicts = select([stock("IT", own, **figures), *others], IBOVESPA)
    return next(verdict.selected for verdict in verdicts if verdict.candidate.ticker == "IT")


def test_4_1_the_stock_that_crosses_85_percent_is_inside():
    assert is_selected(above="84.999")
    assert not is_selected(above="85")


def test_4_2_presence_of_95_percent():
    assert is_selected(traded=190)
    assert not is_selected(traded=189)


def test_4_3_a_thousandth_of_the_value_traded():
    assert is_selected(share="0.001")
    assert not is_selected(share="0.000999")


def test_4_4_no_penny_stock():
    assert is_selected(price="1")
    assert not is_selected(price="0.999")


@pytest.mark.parametrize("failure", [{"above": "87"}, {"traded": 100}, {"share": "0.0001"}])
def test_5_1_a_member_survives_one_failure(failure):
    assert is_selected(member=True, **failure)


@pytest.mark.parametrize(
    "failures",
    [
        {"above": "87", "traded": 189},
        {"above": "87", "share": "0.0009"},
        {"traded": 189, "share": "0.0009"},
    ],
)
def test_5_1_a_member_leaves_on_two_failures(failures):
    assert not is_selected(member=True, **failures)


def test_5_2_a_member_leaves_outside_90_percent():
    assert is_selected(member=True, above="89.999")
    assert not is_selected(member=True, above="90")


def test_5_3_a_member_leaves_as_a_penny_stock():
    assert is_selected(member=True, price="1")
    assert not is_selected(member=True, price="0.999")


def test_an_ineligible_stock_takes_no_part_in_the_ranking():
    verdicts = select(
        [stock("BIG", 90, ineligible="a BDR"), stock("A", 6), stock("B", 4)], IBOVESPA
    )
    assert [(v.candidate.ticker, v.selected) for v in verdicts] == [
        ("A", True),
        ("B", True),
        ("BIG", False),
    ]


def test_ties_go_by_ticker_and_a_refused_stock_frees_its_place():
    candidates = [stock("C", 5), stock("B", 5), stock("D", 5), stock("A", 9, refused="by decision")]
    verdicts = select(candidates, Selection(kind="top-tradability", count=2))
    assert [verdict.candidate.ticker for verdict in verdicts if verdict.selected] == ["B", "C"]


def ranked(members="", sectors="", **rules):
    """A to H are worth 8 down to 1. Gives those selected, and the reserves."""
    candidates = [
        Candidate(
            n,
            name,
            name in members,
            figures={"size": Fraction(8 - n), "sector": sectors[n : n + 1]},
        )
        for n, name in enumerate("ABCDEFGH")
    ]
    verdicts = select(candidates, Selection(kind="ranked", rank_by="size", **rules))
    return tuple(
        "".join(v.candidate.ticker for v in verdicts if getattr(v, what))
        for what in ("selected", "is_reserve")
    )


@pytest.mark.parametrize(
    "members, chosen", [("", "ABCD"), ("EF", "ABEF"), ("G", "ABCD"), ("DEF", "ABDE"), ("F", "ABCF")]
)
def test_entry_ranks_come_first_then_members_in_their_buffer_then_the_rest(members, chosen):
    assert ranked(members, count=4, enter_rank=2, stay_rank=6)[0] == chosen


def test_a_full_group_passes_its_place_on_and_its_stocks_are_no_reserves():
    limits = [{"field": "sector", "count": 2}]
    assert ranked(sectors="xxxyyzxz", count=4, group_limits=limits) == ("ABDE", "FH")


def test_coverage_is_of_the_universe_before_the_screens():
    # A and B are 15 of 36, so C crosses a half. Members have until 26 of 36.
    screens = [{"field": "size", "max": 7}]
    assert ranked("EF", coverage="0.5", member_coverage="0.75", screens=screens)[0] == "BCE"


def test_members_have_an_easier_bar_and_the_smallest_may_rank_first():
    screens = [{"field": "size", "min": 4, "member_min": 2}]
    assert ranked("GH", screens=screens, count=2, ascending=True) == ("GE", "DCBA")
