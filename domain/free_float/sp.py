"""S&P Dow Jones Indices, "Float Adjustment Methodology", August 2021, and its earlier editions."""

import math
from collections.abc import Sequence
from datetime import timedelta
from fractions import Fraction

from domain.errors import Refusal
from domain.free_float import bmv
from domain.free_float.holders import Category
from domain.free_float.ownership import Judgement, Ownership, Ruling, Stake, excluded_part
from domain.free_float.sp_editions import edition_on

BLOCK = Fraction(5, 100)
CANADIAN_DISCLOSURE = Fraction(10, 100)
CANADIAN_LAPSE = timedelta(days=366)

GULF = {"AE", "BH", "KW", "OM", "QA", "SA"}
_CHITTAGONG = "XCHG"

ASSOCIATES: set[Category] = {
    "control_shareholder",
    "control_trust",
    "control_relative",
    "holding_company",
    "public_company",
    "strategic_partner",
}
STRATEGIC: set[Category] = ASSOCIATES | {
    "treasury",
    "government",
    "sovereign_fund",
    "employee_plan",
    "individual",
    "private_equity",
    "restricted",
    "family_trust",
    "company_foundation",
}
STRATEGIC_WITH_A_BOARD_SEAT: set[Category] = {"asset_manager", "insurer", "mutual_fund"}


def judge(ownership: Ownership) -> Judgement:
    follows_bmv = ownership.country == "MX" and not edition_on(ownership.rules_on).mexico_follows_sp
    notes = []
    if takes_the_exchanges_factor(ownership):
        rulings = [Ruling(s, False, "sp Bangladesh: not judged") for s in ownership.stakes]
        available = _exchange_factor(ownership)
        notes.append("Bangladesh: the exchange's own factor")
    else:
        rulings = (bmv.rule_on_holders if follows_bmv else _rule_on_holders)(ownership)
        available = 1 - excluded_part(ownership, rulings)
    room = _room(ownership, rulings)
    limited = available if room is None else min(available, room)
    if follows_bmv:
        notes.append("Mexico follows BMV's rules until the close of 2018-09-21")
    elif limited < available:
        notes.append(f"held down by a foreign ownership limit ({ownership.view} view)")
    factor = limited if follows_bmv else to_nearest_point(limited)
    floating = int(factor * ownership.outstanding)
    return Judgement(factor, floating, rulings, notes, in_points=not follows_bmv, ceiling=room)


def takes_the_exchanges_factor(ownership: Ownership) -> bool:
    """A company of Bangladesh whose main exchange is Dhaka's."""
    market, country = ownership.listing or ("", ownership.country)
    return ownership.country == country == "BD" and market != _CHITTAGONG


def _is_listed_in_india(ownership: Ownership) -> bool:
    """The rule names the BSE, where India's other exchanges' stocks are listed too."""
    _, country = ownership.listing or ("", ownership.country)
    return country == "IN" or (ownership.country == "IN" and ownership.cross_listed)


def to_nearest_point(factor: Fraction) -> Fraction:
    return Fraction(math.floor(factor * 100 + Fraction(1, 2)), 100)


# "Regras de ajuste ao free float"


def _rule_on_holders(ownership: Ownership) -> list[Ruling]:
    officers = [stake for stake in ownership.stakes if stake.is_any(["officer_director"])]
    rulings = [_ruling(ownership, stake) for stake in ownership.stakes]
    # An officer who is also a strategic holder of another kind is excluded once, as that.
    others = [ruling for ruling in rulings if ruling.excluded or ruling.stake not in officers]
    block_exists = (
        _associates_are_a_block(ownership)
        or ownership.part_bought_out >= BLOCK
        or any(ruling.excluded and ownership.part(ruling.stake) >= BLOCK for ruling in others)
    )
    if sum(map(ownership.part, officers)) >= BLOCK:
        verdict = True, "sp: officers and directors hold 5% or more as a group"
    elif block_exists:
        verdict = True, "sp: officers and directors, since another strategic block exists"
    elif _is_listed_in_india(ownership):
        verdict = True, "sp India: strategic holdings count at any size"
    else:
        verdict = False, "sp: officers and directors hold under 5% and no strategic block exists"
    as_officers = (r.stake for r in rulings if r.stake in officers and not r.excluded)
    return [Ruling(stake, *verdict) for stake in as_officers] + others


def _is_strategic(ownership: Ownership, stake: Stake) -> bool:
    counts_plans = edition_on(ownership.rules_on).savings_plans_are_strategic
    return (
        stake.is_any(STRATEGIC)
        or (counts_plans and stake.is_any(["company_savings_plan"]))
        or (stake.holding.board_seat and stake.is_any(STRATEGIC_WITH_A_BOARD_SEAT))
    )


def _ruling(ownership: Ownership, stake: Stake) -> Ruling:
    if stake.category is None:
        return Ruling(stake, False, "sp: unclassified, so left in the float")
    if not _is_strategic(ownership, stake):
        return Ruling(stake, False, "sp: an investor's holding is part of the float")
    if regional := _regional_ruling(ownership, stake):
        return regional
    if ownership.part(stake) >= BLOCK:
        return Ruling(stake, True, "sp: strategic block of 5% or more")
    if stake.holding.board_seat and stake.holding.in_ownership_table:
        return Ruling(stake, True, "sp: has a board seat and is in the issuer's ownership table")
    return Ruling(stake, False, "sp: strategic, but under 5%")


# "Variações regionais"


def _regional_ruling(ownership: Ownership, stake: Stake) -> Ruling | None:
    country = ownership.country
    part = ownership.part(stake)
    if country == "CA" and not ownership.cross_listed and part < CANADIAN_DISCLOSURE:
        lapsed = ownership.day >= stake.filed_on + CANADIAN_LAPSE
        rule = "sp Canada: under 10% and not disclosed for 12 months"
        return Ruling(stake, False, rule) if lapsed else None
    if part >= BLOCK:
        return None
    if _is_listed_in_india(ownership):
        return Ruling(stake, True, "sp India: strategic holdings count at any size")
    if country == "JP" and stake.is_any(["individual", "treasury"]):
        return Ruling(stake, True, "sp Japan: individuals and treasury shares count at any size")
    if stake.is_any(ASSOCIATES) and _associates_are_a_block(ownership):
        return Ruling(stake, True, "sp Pakistan: associates hold 5% or more as a group")
    return None


def _associates_are_a_block(ownership: Ownership) -> bool:
    associates = (stake for stake in ownership.stakes if stake.is_any(ASSOCIATES))
    return ownership.country == "PK" and sum(map(ownership.part, associates)) >= BLOCK


def _exchange_factor(ownership: Ownership) -> Fraction:
    if ownership.declared is None:
        raise Refusal("Bangladesh uses the exchange's float; import it as float_shares")
    return min(Fraction(ownership.declared, ownership.outstanding), Fraction(1))


# "Limites ao investimento estrangeiro"


def _room(ownership: Ownership, rulings: Sequence[Ruling]) -> Fraction | None:
    limits = (ownership.foreign_limit, ownership.gcc_limit)
    if ownership.view == "domestic" or limits == (None, None):
        return None
    foreign_limit, gcc_limit = (Fraction(1) if limit is None else limit for limit in limits)
    if ownership.gcc_limit is None and ownership.country not in GULF:
        return foreign_limit
    gcc = excluded_part(ownership, rulings, "gcc")
    foreign = excluded_part(ownership, rulings, "foreign")
    # The wider limit covers both kinds of holder, and the narrower one only its own kind.
    if gcc_limit >= foreign_limit:
        composite = gcc_limit - gcc - foreign
        investable = min(composite, foreign_limit - foreign)
    else:
        investable = foreign_limit - gcc - foreign
        composite = min(investable, gcc_limit - gcc)
    return max(composite if ownership.view == "composite" else investable, Fraction(0))
