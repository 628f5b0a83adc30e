"""The demo: a fictional market built through the real commands, and a short tour of it."""

import tempfile
from contextlib import closing
from pathlib import Path

from commands.demo import market
from commands.demo.family import FAMILY_TOUR, tell_of_a_family
from commands.demo.story import tell
from commands.drafts import Request
from commands.session import Session
from commands.stores.upkeep import init
from domain.calendar import calendar_of
from domain.errors import NotFound, Refusal
from domain.events import FactCancelled
from infrastructure.address import Address
from infrastructure.archives import fill
from infrastructure.store import Store

_MARK = "The demo's fictional market"
_FAMILY_MARK = "The demo's fictional family"


def _build(target: Address, family: bool) -> None:
    """It is built aside, so that an interrupted demo leaves no half of one."""
    with tempfile.TemporaryDirectory() as folder:
        session = Session(str(Path(folder, "demo.db")), "ana", lambda *warnings: None)
        with closing(session):
            init(session, Request("init", "", _FAMILY_MARK if family else _MARK))
            store = session.store
            if family:
                tell_of_a_family(store, Path(folder))
            else:
                days = calendar_of(store.book(), "BVMF").between(market.FIRST_DAY, market.LAST_DAY)
                market.write_files(Path(folder), days)
                tell(store, Path(folder))
            records = list(store.journal.through(store.position()))
    fill(target, records)


def _tour(store: Store) -> list[tuple[str, str]]:
    before = store.book().recorded(FactCancelled)[0].position - 1
    return [
        (
            "The last closes of DEMO, which follows the Ibovespa's rules",
            "levels DEMO --from 2025-01-22",
        ),
        (
            "The same days as known before a mistyped dividend was corrected",
            f"levels DEMO --from 2025-01-22 --known-at {before}",
        ),
        ("What was first published, and who changed it", "restatements DEMO --all"),
        ("The portfolio after the third review", "portfolio DEMO --on 2025-01-06"),
        ("Why the portfolio changed on the day of a spin-off", "explain DEMO --on 2024-06-10"),
    ]


def demo(session: Session, family: bool = False) -> list[tuple[str, str]]:
    """Gives a tour: a title and a command for each stop."""
    wanted = _FAMILY_MARK if family else _MARK
    try:
        mark = session.store.journal.entry(1).reason
    except NotFound:
        _build(session.address, family)
        mark = wanted
    if mark != wanted:
        whose = "the other demo" if mark in (_MARK, _FAMILY_MARK) else "a store of yours"
        line = "--store family.db demo --family" if family else "--store demo.db demo"
        raise Refusal(f"{session.address} is {whose}; try `indexledger {line}`")
    return FAMILY_TOUR if family else _tour(session.store)
