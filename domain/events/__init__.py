"""Every event, and the stable names under which they are stored."""

from collections.abc import Iterator

from domain.events.actions import (
    ActionAnnounced,
    DistributionRepealed,
    FloatReduced,
    OfferingCompleted,
)
from domain.events.base import Dated, Event, Fact, FormEvent, IndexEvent, MarketEvent, SecurityEvent
from domain.events.governance import (
    CalculationUpgraded,
    ChangeProposed,
    FactCancelled,
    FindingAcknowledged,
    LinesApplied,
    PolicySet,
    ProposalDecided,
    ProposedEvent,
    RequestKeyed,
    StoreInitialised,
    TokenIssued,
    TokenRevoked,
)
from domain.events.indices import (
    Basis,
    CandidateRefused,
    ClosePublished,
    IndexCeased,
    IndexCreated,
    IndexDerived,
    IndexRebalanced,
    IndexSecurityEvent,
    LevelDisseminated,
    MembersChanged,
    MethodologyAmended,
    PortfolioEvent,
    PreviewReleased,
    RestatementDeclined,
    TickDisseminated,
    TreatmentChosen,
)
from domain.events.markets import (
    CalendarOverridden,
    CalendarRecorded,
    MarketOpened,
    PricesRecorded,
    QuotesEvent,
    RatesRecorded,
    TradingRecorded,
)
from domain.events.ownership import (
    FactorOverridden,
    FilingDisregarded,
    FloatDeclared,
    ForeignLimitSet,
    HolderClassified,
    HolderTableFiled,
    HoldingFiled,
)
from domain.events.securities import (
    AttributeRecorded,
    RemovalDecided,
    SecurityDelisted,
    SecurityDescribed,
    SecurityRegistered,
    SharesCounted,
    StatusImposed,
    StatusLifted,
    TickerRenamed,
)

__all__ = [
    "TOPICS",
    "ActionAnnounced",
    "AttributeRecorded",
    "Basis",
    "CalculationUpgraded",
    "CalendarOverridden",
    "CalendarRecorded",
    "CandidateRefused",
    "ChangeProposed",
    "ClosePublished",
    "Dated",
    "DistributionRepealed",
    "Event",
    "Fact",
    "FactCancelled",
    "FactorOverridden",
    "FilingDisregarded",
    "FindingAcknowledged",
    "FloatDeclared",
    "FloatReduced",
    "ForeignLimitSet",
    "FormEvent",
    "HolderClassified",
    "HolderTableFiled",
    "HoldingFiled",
    "IndexCeased",
    "IndexCreated",
    "IndexDerived",
    "IndexEvent",
    "IndexRebalanced",
    "IndexSecurityEvent",
    "LevelDisseminated",
    "LinesApplied",
    "MarketEvent",
    "MarketOpened",
    "MembersChanged",
    "MethodologyAmended",
    "OfferingCompleted",
    "PolicySet",
    "PortfolioEvent",
    "PreviewReleased",
    "PricesRecorded",
    "ProposalDecided",
    "ProposedEvent",
    "QuotesEvent",
    "RatesRecorded",
    "RemovalDecided",
    "RequestKeyed",
    "RestatementDeclined",
    "SecurityDelisted",
    "SecurityDescribed",
    "SecurityEvent",
    "SecurityRegistered",
    "SharesCounted",
    "StatusImposed",
    "StatusLifted",
    "StoreInitialised",
    "TickDisseminated",
    "TickerRenamed",
    "TokenIssued",
    "TokenRevoked",
    "TradingRecorded",
    "TreatmentChosen",
]


def _stored_kinds(kind: type[Event]) -> Iterator[type[Event]]:
    for subclass in kind.__subclasses__():
        if "topic" in vars(subclass):
            yield subclass
        yield from _stored_kinds(subclass)


TOPICS = {kind.topic: kind for kind in _stored_kinds(Event)}
