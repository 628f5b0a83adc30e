"""Four eyes: which commands need a second person, and the proposals that wait for one."""

from collections.abc import Hashable, Iterable, Sequence
from datetime import date

from domain import events as ev
from domain.batches import events_by_command
from domain.book import Book, view
from domain.calendar import markets
from domain.entries import canonical, event_data
from domain.errors import NotFound, Refusal
from domain.events import (
    TOPICS,
    ChangeProposed,
    Event,
    Fact,
    PolicySet,
    ProposalDecided,
    ProposedEvent,
)
from domain.values import FACTS_PER_ENTRY

# A policy names kinds of command. They are told by the events that a command records, so that
# `verify` can hold any entry to the policy, whatever program wrote it.
_RECORDS: dict[str, tuple[type[Event], ...]] = {
    "prices": (ev.QuotesEvent, ev.RatesRecorded),
    "actions": (ev.ActionAnnounced, ev.DistributionRepealed, ev.OfferingCompleted, ev.FloatReduced),
    "securities": (
        ev.TickerRenamed,
        ev.SecurityDescribed,
        ev.SharesCounted,
        ev.AttributeRecorded,
        ev.StatusImposed,
        ev.StatusLifted,
        ev.SecurityDelisted,
        ev.RemovalDecided,
    ),
    "filings": (
        ev.HoldingFiled,
        ev.HolderTableFiled,
        ev.FloatDeclared,
        ev.HolderClassified,
        ev.ForeignLimitSet,
        ev.FactorOverridden,
        ev.FilingDisregarded,
    ),
    "calendar": (ev.CalendarOverridden,),
    "index": (
        ev.IndexCreated,
        ev.IndexDerived,
        ev.MethodologyAmended,
        ev.TreatmentChosen,
        ev.IndexCeased,
    ),
    "rebalance": (ev.IndexRebalanced, ev.MembersChanged, ev.PreviewReleased, ev.CandidateRefused),
    "publish": (ev.ClosePublished,),
    "restate": (ev.RestatementDeclined,),
    "policy": (PolicySet, ev.FindingAcknowledged, ev.TokenIssued),
}
COMMAND_KINDS = (*_RECORDS, "correct", "cancel")
# No command cancels these, since the controls rest on them. Each has what to do instead.
IRREVOCABLE: dict[type[Event], str] = {
    ev.StoreInitialised: "a store cannot be uncreated",
    ev.MarketOpened: "a market stays",
    ev.CalendarRecorded: "use `calendar open` or `calendar close`",
    ev.FactCancelled: "record the fact again instead",
    ev.ClosePublished: "use `restate`",
    ev.RestatementDeclined: "use `restate`",
    ev.LevelDisseminated: "it has been disseminated",
    ev.TickDisseminated: "it has been disseminated",
    ev.PolicySet: "use `policy set`",
    ev.TokenIssued: "use `token revoke`",
    ev.TokenRevoked: "use `token create`",
    ev.ChangeProposed: "use `reject`",
    ev.ProposalDecided: "cancel the facts that it approved instead",
    ev.RequestKeyed: "it only marks an entry",
    ev.LinesApplied: "it only marks an entry",
    ev.CalculationUpgraded: "a store never goes back to an earlier calculation",
    ev.FindingAcknowledged: "the finding stays listed either way",
}


_NEVER_PROPOSED = (ChangeProposed, ProposalDecided, ev.CalculationUpgraded, ev.StoreInitialised)


def _withdrawn(book: Book, events: Sequence[Event], cancellation: ev.FactCancelled) -> Fact[Event]:
    """A line of an `apply` may withdraw a fact of the same entry."""
    is_own = cancellation.fact // FACTS_PER_ENTRY > book.position
    return (book.with_pending(events) if is_own else book).fact(cancellation.fact)


def kinds_of(book: Book, events: Sequence[Event]) -> set[str]:
    """Correcting or cancelling a fact also counts as the kind that recorded it."""
    return {kind for own in events_by_command(events) for kind in _kinds_of(book, events, own)}


def _kinds_of(book: Book, events: Sequence[Event], own: Sequence[Event]) -> set[str]:
    replaced = {event.replaces for event in own if event.replaces}
    kinds = {"correct"} if replaced else set()
    types = set[type[Event]]()
    for event in own:
        if isinstance(event, ev.FactCancelled):
            kinds |= set() if event.fact in replaced else {"cancel"}
            event = _withdrawn(book, events, event).event
        if isinstance(event, ev.ClosePublished) and event.restates:
            kinds.add("restate")
        elif isinstance(event, ev.CalendarRecorded) and event.by_hand:
            kinds.add("calendar")
        elif not (isinstance(event, ev.SecurityDescribed) and event.from_price_file):
            types.add(type(event))
    return kinds | {kind for kind, of in _RECORDS.items() for t in types if issubclass(t, of)}


@view
def policy(book: Book) -> frozenset[str]:
    """Any policy guards itself, or one person could switch it off."""
    policies = book.facts(PolicySet)
    kinds = frozenset(policies[-1].event.kinds if policies else ())
    return kinds | {"policy"} if kinds else kinds


def accepts_by_name(book: Book) -> bool:
    return any(fact.event.accept_by_name for fact in book.facts(PolicySet)[-1:])


@view
def proposed_closes(book: Book) -> dict[tuple[str, date], tuple[str, ev.ClosePublished]]:
    """For an index and day, the open proposal that would publish it."""
    return {
        (event.index, event.on): (proposal_label(fact.id), event)
        for fact in open_proposals(book)
        for event in proposed_events(fact)
        if isinstance(event, ev.ClosePublished) and not event.restates
    }


def needs_second_person(book: Book, kinds: Iterable[str]) -> bool:
    return not policy(book).isdisjoint(kinds)


def is_guarded(book: Book, proposal: Fact[ChangeProposed]) -> bool:
    """By the policy now or when it was proposed, and by its events, whatever kinds it claims."""
    kinds = kinds_of(book, unpacked(proposal.event))
    policies = book.facts(PolicySet)
    then = [fact.event.kinds for fact in policies if fact.id < proposal.id][-1:]
    return needs_second_person(book, kinds) or any(
        guarded and not kinds.isdisjoint((*guarded, "policy")) for guarded in then
    )


def forbidden(book: Book, events: Sequence[Event]) -> str | None:
    """What no command records, approved or not."""
    for event in events:
        if isinstance(event, ev.FactCancelled):
            fact = _withdrawn(book, events, event)
            if type(fact.event) in IRREVOCABLE:
                return f"it cancels {fact.label}, which can never be cancelled"
        elif isinstance(event, ev.CalendarRecorded):
            spans = (fact.event for fact in book.facts(ev.CalendarRecorded, event.market))
            if any(span.on <= event.until and event.on <= span.until for span in spans):
                return f"it records days of {event.market}'s calendar a second time"
        elif isinstance(event, ev.MarketOpened) and event.market in markets(book):
            return f"it opens the market {event.market} a second time"
    return None


def same_person(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def packed(events: Iterable[Event]) -> tuple[ProposedEvent, ...]:
    return tuple(ProposedEvent(topic=event.topic, data=event_data(event)) for event in events)


def unpacked(proposal: ChangeProposed) -> list[Event]:
    try:
        events = [TOPICS[e.topic].model_validate_json(canonical(e.data)) for e in proposal.events]
    except (KeyError, ValueError):
        raise Refusal("the proposal holds an event that cannot be read; reject it") from None
    if any(isinstance(event, _NEVER_PROPOSED) for event in events):
        raise Refusal("the proposal holds an event that no command proposes; reject it")
    return events


def proposal_label(fact_id: int) -> str:
    return f"P{fact_id // FACTS_PER_ENTRY}"


@view
def decisions(book: Book) -> dict[int, Fact[ProposalDecided]]:
    return {fact.event.proposal: fact for fact in book.facts(ProposalDecided)}


def open_proposals(book: Book) -> list[Fact[ChangeProposed]]:
    return [fact for fact in book.facts(ChangeProposed) if fact.id not in decisions(book)]


@view
def rejections(book: Book) -> list[tuple[str, list[Event]]]:
    """Each rejected proposal's label and events."""
    return [
        (proposal_label(fact.id), proposed_events(fact))
        for fact in book.facts(ChangeProposed)
        if fact.id in decisions(book) and not decisions(book)[fact.id].event.approved
    ]


def proposed_events(proposal: Fact[ChangeProposed]) -> list[Event]:
    """None of a proposal that cannot be read, which must not stop the work around it."""
    try:
        return unpacked(proposal.event)
    except Refusal:
        return []


def open_proposal(book: Book, label: str) -> Fact[ChangeProposed]:
    wanted = label.strip().upper()
    for fact in book.facts(ChangeProposed):
        if wanted in (proposal_label(fact.id), fact.label, str(fact.position)):
            if decision := decisions(book).get(fact.id):
                outcome = "approved" if decision.event.approved else "rejected"
                raise Refusal(f"{label} was already {outcome} in entry {decision.position}")
            return fact
    raise NotFound(f"there is no proposal {label}; `proposals` lists those that wait")


def overtaken_by(book: Book, proposal: Fact[ChangeProposed]) -> Fact[Event] | None:
    """A fact recorded since the proposal that settles one of the same things."""
    claimed = {claim for event in unpacked(proposal.event) for claim in _claims(event)}
    since = book.recorded_after(proposal.position)
    return next((fact for fact in since if not claimed.isdisjoint(_claims(fact.event))), None)


def _claims(event: Event) -> Iterable[Hashable]:
    if isinstance(event, ev.FactCancelled):
        return [event.fact]
    if isinstance(event, ev.SecurityRegistered):
        return [(event.market, event.ticker)]
    if isinstance(event, ev.FindingAcknowledged):
        return [(event.position, event.check)]
    what = (
        event.topic,
        event.scope,
        event.effective,
        getattr(event, "kind", getattr(event, "holder", getattr(event, "base", ""))),
    )
    claims: list[Hashable] = [(what, security) for security in event.mentions() or (None,)]
    return [*claims, event.replaces] if event.replaces else claims
