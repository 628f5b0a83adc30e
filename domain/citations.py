"""Where each rule comes from. A clause is numbered here once; its sentences are by its code."""

from functools import lru_cache
from typing import Literal, NamedTuple, Self

from domain.methodology import Methodology

Document = Literal["manual", "ibovespa", "sp", "methodology", ""]


class Clause(NamedTuple):
    document: Document
    number: str = ""
    under_sp: str | None = None
    """The section of S&P's float document that takes its place, if one does."""

    def __call__(self, sentence: str = "") -> "Rule":
        return _rule(self, sentence)


class Rule(str):
    """It is its text, as people read it. Programs go by its clause."""

    clause: Clause
    sentence: str

    def __new__(cls, clause: Clause, sentence: str) -> Self:
        labels = {"manual": f"manual {clause.number}", "ibovespa": clause.number}
        label = labels.get(clause.document, clause.document)
        said = sentence or (clause.number if clause.document == "sp" else "")
        rule = super().__new__(cls, ": ".join(filter(None, (label, said))))
        rule.clause, rule.sentence = clause, sentence
        return rule

    def __getnewargs__(self) -> tuple[Clause, str]:  # type: ignore[override]
        return self.clause, self.sentence

    def and_then(self, words: str) -> "Rule":
        return Rule(self.clause, self.sentence + words)

    def under(self, rules: Methodology) -> "Rule":
        """An index that S&P's rules maintain is not explained from B3's documents."""
        if rules.free_float.maintenance == "b3" or self.clause.document not in (
            "manual",
            "ibovespa",
        ):
            return self
        section = self.clause.under_sp
        return Rule(Clause("sp", section) if section else Clause("methodology"), self.sentence)


_rule = lru_cache(maxsize=1024)(Rule)  # A replay cites one for each dividend.
_MAINTENANCE = "factor maintenance"

ARITHMETIC = Clause("")
TREATMENT = Clause("methodology")
ELIGIBILITY = Clause("ibovespa", "3")
SP_MAINTENANCE = Clause("sp", _MAINTENANCE)
UNITS = Clause("manual", "1.1")
REPEAL = Clause("manual", "1.2")
EX_PRICE = Clause("manual", "1.3")
DEAR_SUBSCRIPTION = Clause("manual", "1.3, note 2")
REBALANCE = Clause("manual", "2.2", "rebalancing frequency")
PREVIEW = Clause("manual", "2.3")
SUSPENSION = Clause("manual", "3.1")
RESUMPTION = Clause("manual", "3.1 and 3.2")
EXCEPTIONAL_STATUS = Clause("manual", "3.2")
DISCRETION = Clause("manual", "3.3")
REMOVAL = Clause("manual", "3.3 and 3.4")
DELISTING = Clause("manual", "3.4")
RESTRUCTURING = Clause("manual", "3.5")
REORGANISATION = Clause("manual", "3.5 I")
NEW_CHILD = Clause("manual", "3.5 I and II")
SPIN_OFF = Clause("manual", "3.5 II")
SHARED_RECORD = Clause("manual", "3.5 III")
RECENT_RESTRUCTURING = Clause("manual", "3.5 III, note")
MERGER = Clause("manual", "3.5 IV", _MAINTENANCE)
SHARE_EXCHANGE = Clause("manual", "3.5 V", _MAINTENANCE)
FLOAT_REDUCTION = Clause("manual", "3.6")
OFFERING = Clause("manual", "3.7", _MAINTENANCE)
