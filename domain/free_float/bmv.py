"""BMV, "Equity Indices Float-adjusted Shares Outstanding", May 2017: thirteen exclusions."""

from fractions import Fraction

from domain.free_float.holders import Category
from domain.free_float.ownership import Judgement, Ownership, Ruling, Stake, excluded_part

ALWAYS: dict[Category, str] = {
    "treasury": "1: treasury shares",
    "officer_director": "2: chief executives and directors",
    "control_shareholder": "4: control shareholder",
    "control_trust": "5: control trust",
    "holding_company": "7: holding company",
    "strategic_partner": "8: strategic partner",
    "government": "9: government",
    "employee_plan": "10: trust for the company's staff",
    "company_savings_plan": "10: trust for the company's staff",
    "immobilised": "11: immobilised shares",
    "collateral": "12: shares given as collateral",
}


def judge(ownership: Ownership) -> Judgement:
    rulings = rule_on_holders(ownership)
    factor = 1 - excluded_part(ownership, rulings)
    return Judgement(factor, int(factor * ownership.outstanding), rulings)


def rule_on_holders(ownership: Ownership) -> list[Ruling]:
    clauses = ((stake, _exclusion(stake, ownership.part(stake))) for stake in ownership.stakes)
    return [
        Ruling(stake, bool(clause), f"bmv {clause}" if clause else "bmv: no exclusion applies")
        for stake, clause in clauses
    ]


def _exclusion(stake: Stake, part: Fraction) -> str | None:
    for category, clause in ALWAYS.items():
        if stake.is_any([category]):
            return clause
    if part >= Fraction(30, 100):
        return "3: holds 30% or more"
    if stake.is_any(["control_relative"]) and part >= Fraction(1, 100):
        return "6: tied to a control shareholder and holds 1% or more"
    if stake.holding.seeks_influence and part > Fraction(10, 100):
        return "13: holds over 10% and seeks significant influence"
    return None
