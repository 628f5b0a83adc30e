"""Holders, in the words that all rulebooks share."""

import re
import unicodedata
from typing import Annotated, Literal

from pydantic import Field

from domain.values import Many, Model, Name, Shares

Category = Literal[
    "officer_director",
    "treasury",
    "control_shareholder",
    "control_trust",
    "control_relative",
    "holding_company",
    "strategic_partner",
    "government",
    "employee_plan",
    "company_savings_plan",
    "immobilised",
    "collateral",
    "individual",
    "public_company",
    "private_equity",
    "restricted",
    "family_trust",
    "company_foundation",
    "sovereign_fund",
    "asset_manager",
    "insurer",
    "mutual_fund",
    "pension_fund",
    "depositary_bank",
    "independent_foundation",
]
Origin = Literal["domestic", "gcc", "foreign"]


def name_key(name: str) -> str:
    """A name apart from its case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


class Holding(Model):
    """A holder without a category is unclassified. Joint filers hold this one block together."""

    holder: Name
    shares: Shares
    category: Category | None = None
    origin: Origin = "domestic"
    board_seat: bool = False
    seeks_influence: bool = False
    in_ownership_table: bool = True
    joint_filers: Annotated[Many[Name], Field(max_length=1000)] = ()

    @property
    def names(self) -> set[str]:
        return {name_key(name) for name in (self.holder, *self.joint_filers)}
