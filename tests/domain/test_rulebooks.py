from datetime import date
from fractions import Fraction

import pytest

from domain.errors import Refusal
from domain.free_float import RULEBOOKS
from domain.free_float.holders import Holding
from domain.free_float.ownership import Ownership, Stake, Unit

TODAY = date(2024, 6, 3)


def holds(category, percent, filed_on=TODAY, **flags):
    shares = int(Fraction(str(percent)) * 100)
    return Stake(
        Holding(holder=f"{category} {percent}", shares=shares, category=category, **flags),
        shares,
        filed_on,
    )


def percent(rulebook, *stakes, day=TODAY, country="US", **more):
    limits = {
        name: Fraction(more.pop(name), 100)
        for name in ("foreign_limit", "gcc_limit")
        if name in more
    }
    ownership = Ownership(day, day, 10_000, stakes, country, **limits, **more)
    return RULEBOOKS[rulebook](ownership).factor * 100


@pytest.mark.parametrize(
    ("category", "clause"),
    [
        ("treasury", 1),
        ("officer_director", 2),
        ("control_shareholder", 4),
        ("control_trust", 5),
        ("holding_company", 7),
        ("strategic_partner", 8),
        ("government", 9),
        ("employee_plan", 10),
        ("company_savings_plan", 10),
        ("immobilised", 11),
        ("collateral", 12),
    ],
)
def test_bmv_excludes_these_at_any_size_and_does_not_round(category, clause):
    judgement = RULEBOOKS["bmv"](Ownership(TODAY, TODAY, 10_000, [holds(category, 0.37)]))
    assert (judgement.factor, judgement.float_shares) == (Fraction("0.9963"), 9963)
    assert judgement.rulings[0].rule.startswith(f"bmv {clause}:")


def test_bmv_excludes_any_holder_of_thirty_percent():
    assert percent("bmv", holds("pension_fund", 29.99)) == 100
    assert percent("bmv", holds("pension_fund", 30)) == 70


def test_bmv_excludes_a_controllers_relative_from_one_percent():
    assert percent("bmv", holds("control_relative", 0.99)) == 100
    assert percent("bmv", holds("control_relative", 1)) == 99


def test_bmv_excludes_a_seeker_of_influence_above_ten_percent():
    assert percent("bmv", holds("asset_manager", 10, seeks_influence=True)) == 100
    assert percent("bmv", holds("asset_manager", 10.01, seeks_influence=True)) == Fraction("89.99")
    assert percent("bmv", holds("asset_manager", 25)) == 100


def test_a_share_that_meets_several_exclusions_is_excluded_once():
    assert percent("bmv", holds("control_shareholder", 40, seeks_influence=True)) == 60


@pytest.mark.parametrize("rulebook", ["bmv", "sp"])
def test_excluding_more_than_exists_is_refused(rulebook):
    with pytest.raises(Refusal, match="11,000 shares would be excluded"):
        percent(rulebook, holds("government", 60), holds("holding_company", 50))


def test_sp_officers_examples():
    assert percent("sp", holds("officer_director", 3)) == 100
    assert percent("sp", holds("officer_director", 7)) == 93
    assert percent("sp", holds("officer_director", 3), holds("public_company", 20)) == 77


def test_sp_counts_officers_as_one_group():
    assert percent("sp", holds("officer_director", 2), holds("officer_director", 3)) == 95
    assert percent("sp", holds("officer_director", 2), holds("officer_director", 2.99)) == 100
    assert percent("sp", holds("officer_director", 3), holds("mutual_fund", 20)) == 100


@pytest.mark.parametrize(
    "category",
    [
        *(
            "treasury",
            "control_shareholder",
            "control_trust",
            "holding_company",
            "strategic_partner",
        ),
        *("government", "employee_plan", "company_savings_plan", "control_relative", "individual"),
        *("public_company", "private_equity", "restricted", "family_trust", "company_foundation"),
        "sovereign_fund",
    ],
)
def test_sp_excludes_a_strategic_block_from_five_percent(category):
    assert percent("sp", holds(category, 4.99)) == 100
    assert percent("sp", holds(category, 5)) == 95


@pytest.mark.parametrize(
    "category",
    [
        "mutual_fund",
        "pension_fund",
        "depositary_bank",
        "independent_foundation",
        "immobilised",
        "collateral",
    ],
)
def test_sp_leaves_investors_in_the_float(category):
    assert percent("sp", holds(category, 40)) == 100
    seated = percent("sp", holds(category, 40, board_seat=True))
    assert seated == (60 if category == "mutual_fund" else 100)


@pytest.mark.parametrize("category", ["asset_manager", "insurer"])
def test_sp_excludes_managers_and_insurers_only_with_a_board_seat(category):
    assert percent("sp", holds(category, 12)) == 100
    assert percent("sp", holds(category, 12, board_seat=True)) == 88


def test_sp_counts_a_small_holder_with_a_seat_if_the_ownership_table_has_it():
    assert percent("sp", holds("private_equity", 3, board_seat=True)) == 97
    assert (
        percent("sp", holds("private_equity", 3, board_seat=True, in_ownership_table=False)) == 100
    )


def test_sp_rounds_to_the_nearest_point_with_halves_up():
    assert percent("sp", holds("government", 11.5)) == 89
    assert percent("sp", holds("government", 11.51)) == 88


def test_sp_savings_plans_became_strategic_after_2019_03_29():
    assert percent("sp", holds("company_savings_plan", 8), day=date(2019, 3, 29)) == 100
    assert percent("sp", holds("company_savings_plan", 8), day=date(2019, 4, 1)) == 92


def test_sp_mexico_follows_bmv_until_the_close_of_2018_09_21():
    stakes = holds("treasury", 2.5), holds("individual", 20)
    assert percent("sp", *stakes, country="MX", day=date(2018, 9, 21)) == Fraction("97.5")
    assert percent("sp", *stakes, country="MX", day=date(2018, 9, 24)) == 80


def test_sp_canada_forgets_a_holding_under_ten_percent_after_twelve_months():
    old = date(2023, 5, 2)
    assert percent("sp", holds("individual", 8, old), country="CA") == 100
    assert percent("sp", holds("individual", 8, old), country="CA", cross_listed=True) == 92
    assert percent("sp", holds("individual", 8, date(2023, 7, 3)), country="CA") == 92
    assert percent("sp", holds("individual", 10, old), country="CA") == 90
    assert percent("sp", holds("officer_director", 6, old), country="CA") == 94


def test_sp_bangladesh_takes_the_exchanges_factor():
    assert percent("sp", holds("government", 20), country="BD", declared=3100) == 31
    with pytest.raises(Refusal, match="exchange's float"):
        percent("sp", country="BD")


def test_sp_india_counts_strategic_holders_of_any_size():
    assert (
        percent(
            "sp",
            holds("public_company", 2),
            holds("officer_director", 1),
            holds("mutual_fund", 3),
            country="IN",
        )
        == 97
    )


def test_sp_japan_counts_small_individuals_and_treasury():
    assert (
        percent(
            "sp",
            holds("individual", 2),
            holds("treasury", 1),
            holds("public_company", 4),
            country="JP",
        )
        == 97
    )


def test_sp_pakistan_counts_associates_as_a_group():
    assert (
        percent("sp", holds("public_company", 3), holds("holding_company", 2), country="PK") == 95
    )
    assert (
        percent("sp", holds("public_company", 3), holds("holding_company", 1), country="PK") == 100
    )


def test_sp_foreign_limit_example():
    stakes = holds("officer_director", 18), holds("public_company", 10), holds("government", 15)
    assert percent("sp", *stakes, foreign_limit=49) == 49
    assert percent("sp", *stakes, foreign_limit=60) == 57
    assert percent("sp", *stakes, foreign_limit=49, view="domestic") == 57


def gulf(gcc, foreign, **limits):
    stakes = (
        holds("public_company", gcc, origin="gcc"),
        holds("holding_company", foreign, origin="foreign"),
    )
    return [
        percent("sp", *stakes, country="KW", view=view, **limits)
        for view in ("domestic", "composite", "investable")
    ]


def test_sp_kuwait_examples():
    assert gulf(27, 10, foreign_limit=20, gcc_limit=49) == [63, 12, 10]
    assert gulf(35, 10, foreign_limit=20, gcc_limit=49) == [55, 4, 4]


def test_sp_gulf_formula_when_the_foreign_limit_is_the_wider():
    # 1: 100 − 25; 2: 25 − 15; 3: 49 − 25
    assert gulf(15, 10, foreign_limit=49, gcc_limit=25) == [75, 10, 24]
    assert gulf(6, 35, foreign_limit=49, gcc_limit=25) == [59, 8, 8]


def test_sp_factor_is_never_below_zero():
    assert gulf(45, 25, foreign_limit=20, gcc_limit=49) == [30, 0, 0]


def test_b3_float_is_the_declared_one_whatever_the_holders():
    assert (
        percent("b3", holds("control_shareholder", 40), holds("public_company", 20), declared=5500)
        == 55
    )


def test_b3_unit_floats_as_many_as_its_shares_can_make():
    unit = Ownership(TODAY, TODAY, None, unit=Unit((1, 4), (900, 3003)))
    assert RULEBOOKS["b3"](unit).float_shares == 750


def test_b3_declaration_that_contradicts_the_holders_is_doubted():
    def doubt(declared):
        stakes = [holds("control_shareholder", 97)]
        return RULEBOOKS["b3"](Ownership(TODAY, TODAY, 10_000, stakes, declared=declared)).doubt

    assert doubt(400) is None
    assert "contradicts the holder table" in doubt(401)
