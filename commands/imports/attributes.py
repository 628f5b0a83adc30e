"""From rows of reference data to one event for each field and day."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from commands.drafts import Draft
from commands.imports.revisions import Given, new_values
from domain.errors import Refusal
from domain.events.securities import AttributeRecorded
from domain.values import SecurityId
from infrastructure.formats.attributes import AttributeRow


def draft_attributes(draft: Draft, rows: Sequence[AttributeRow], *, correct: bool) -> None:
    given: dict[tuple[str, date], dict[SecurityId, AttributeRow]] = defaultdict(dict)
    for row in rows:
        with draft.report.at(row.place):
            security = draft.find_or_register(row.ticker, row.day, row.market)
            for name, value in row.values.items():
                first = given[name, row.day].setdefault(security, row)
                if first.values[name] != value:
                    raise Refusal(
                        f"{row.ticker} has another {name} that day in {first.place}; keep the "
                        "right row"
                    )
    for (name, day), of_day in sorted(given.items()):
        facts = draft.history.book.facts(AttributeRecorded, name, day, day)
        versions = [(fact, fact.event.numbers | fact.event.texts) for fact in facts]
        said = {
            s: Given(r.values[name], r.place, f"{r.ticker}'s {name} on {day}")
            for s, r in of_day.items()
        }
        for replaces, values in new_values(draft, said, versions, correct=correct).items():
            event = AttributeRecorded(
                field=name,
                on=day,
                numbers={s: v for s, v in values.items() if isinstance(v, Decimal)},
                texts={s: v for s, v in values.items() if isinstance(v, str)},
                replaces=replaces,
            )
            draft.add(event, of_day[next(iter(values))].place)
