"""Holders, in the words that all rulebooks share."""

import unicodedata
from functools import lru_cache
from typing import Literal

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


@lru_cache(maxsize=65_536)
def name_key(name: str) -> str:
    """A name apart from its case, spacing, punctuation and Latin accents.

    In other scripts a mark is a part of the spelling: Devanagari writes most vowels with one.
    """
    kept, is_latin = [], True
    for character in unicodedata.normalize("NFKD", name).casefold():
        if character.isalnum():
            kept.append(character)
            is_latin = character.isascii() or unicodedata.name(character, "").startswith("LATIN")
        elif not is_latin and unicodedata.category(character).startswith("M"):
            kept.append(character)
    return "".join(kept)


class Holding(Model):
    """A holder without a category is unclassified. Joint filers hold this one block together."""

    holder: Name
    shares: Shares
    category: Category | None = None
    origin: Origin = "domestic"
    board_seat: bool = False
    seeks_influence: bool = False
    in_ownership_table: bool = True
    joint_filers: Many[Name] = ()

    other_categories: Many[Category] | None = None
    """What else the same shares are, such as pledged as well as a controller's."""

    @property
    def categories(self) -> set[Category]:
        return {self.category, *(self.other_categories or ())} if self.category else set()

    @property
    def names(self) -> set[str]:
        return {name_key(name) for name in (self.holder, *self.joint_filers)}
