"""The demo's year, as two operators record it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Concatenate, ParamSpec

from commands import imports
from commands.drafts import Change, Draft, Request
from commands.facts import actions, corrections, ownership, securities
from commands.indices import definitions, publication, rebalances
from commands.oversight import approvals
from commands.receipts import Receipt
from commands.recording import record
from infrastructure.formats.sheets import Hints
from infrastructure.store import Store

P = ParamSpec("P")
_day = date.fromisoformat


@dataclass(frozen=True)
class Operator:
    store: Store
    name: str
    reason: str | None = None

    def because(self, reason: str) -> "Operator":
        return replace(self, reason=reason)

    def records(self, command: str, change: Change) -> Receipt:
        return record(self.store, Request(command, self.name, self.reason), change)

    def __call__(
        self,
        command: str,
        use_case: Callable[Concatenate[Draft, P], None],
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Receipt:
        return self.records(command, Change.of(use_case, *args, **kwargs))


def tell(store: Store, folder: Path) -> None:
    ana, bruno = Operator(store, "ana"), Operator(store, "bruno")

    def review(code: str, effective: str) -> None:
        proposed = ana("rebalance propose", rebalances.rebalance_propose, code, _day(effective))
        bruno("approve", approvals.approve, proposed.proposal or "")

    def stock(verb: str, ticker: str, day: str, reason: str | None = None, **terms: object) -> None:
        use_case = getattr(securities, f"security_{verb}")
        replace(ana, reason=reason)(
            f"security {verb}", use_case, ticker=ticker, day=_day(day), **terms
        )

    _begin(ana, folder)
    stock("suspend", "CAJU3", "2024-02-05", "An announcement is pending")
    stock("resume", "CAJU3", "2024-02-19")
    ana(
        "action offering",
        actions.action_offering,
        "BURI3",
        _day("2024-03-04"),
        40_000_000,
        20_000_000,
    )
    repealed = _day("2024-03-18"), _day("2024-04-22"), Decimal("0.8")
    ana("action repeal", actions.action_repeal, "bonus", "JATO4", *repealed)
    ana.because("Reviews need a second person")("policy set", approvals.policy_set, ["rebalance"])
    review("DEMO", "2024-05-06")
    stock("reorganise", "VOLT3", "2024-06-03", "It converts into a holding company")
    stock("relist", "VOLT3", "2024-06-24")
    tender = ana.because("Tender offer by the controller")
    tender(
        "action reduce-float",
        actions.action_reduce_float,
        "FARO3",
        _day("2024-08-05"),
        Decimal("0.3"),
    )
    review("DEMO", "2024-09-02")
    review("LARGE", "2024-09-23")
    stock("suspend", "CEDR3", "2024-09-16", "Its accounts are overdue")
    stock("designate", "PRAI3", "2024-10-17", "It filed for reorganisation")
    stock("remove", "PRAI3", "2024-10-18", "Special auction", code=None, price=Decimal("4.10"))
    stock("designate", "ALGO3", "2024-10-28", "Intervention")
    stock("lift", "ALGO3", "2024-11-25")
    ana.because("The survivor is eligible")(
        "index treat", definitions.index_treat, "DEMO", "TREM3", "replace", None
    )
    stock("delist", "VELA3", "2024-11-29", "Cash takeover", price=Decimal("14.50"))
    review("LARGE", "2024-12-23")
    review("DEMO", "2025-01-06")
    mistyped = ana(
        "action add", actions.action_add, "dividend", "SERR3", _day("2025-01-24"), Decimal("0.21")
    )
    ana("publish", publication.publish, (), None, _day("2025-01-02"), _day("2025-01-31"))
    bruno.because("The notice says 2.10, not 0.21")(
        "correct", corrections.correct, mistyped.facts[0], amount=Decimal("2.10")
    )
    bruno.because("Over the threshold")("restate", publication.restate, "DEMO")


def _begin(ana: Operator, folder: Path) -> None:
    hints = Hints()
    file = {path.stem: [str(path)] for path in folder.glob("*.csv")}
    ana.records("import securities", imports.import_securities(file["securities"], False, hints))
    ana.records("import filings", imports.import_filings(file["filings"], hints))
    ana("security rename", securities.security_rename, "ONDA3", "WAVE3", _day("2024-04-01"))
    ana.records("import prices", imports.import_prices(file["prices"], False, hints))
    ana.records("import actions", imports.import_actions(file["actions"], None, False, hints))
    ana.because("It holds a board seat")(
        "holder classify",
        ownership.holder_classify,
        "MARE3",
        "Âncora Capital",
        category="private_equity",
    )
    ana(
        "factor limit",
        ownership.factor_limit,
        "TUCA3",
        _day("2023-05-02"),
        Decimal("0.40"),
        source="bylaws",
    )
    for code, preset, members, first, level in (
        ("DEMO", "ibovespa", "portfolio", "2024-01-02", 100_000),
        ("LARGE", "float-cap", "large", "2024-09-02", 1000),
    ):
        created = definitions.index_create(
            code, preset, file[members][0], hints, _day(first), base_level=Decimal(level)
        )
        ana.records("index create", created)
