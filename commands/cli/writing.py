"""The front of every command that records: its options, and its receipt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from itertools import zip_longest
from typing import Any, Concatenate, ParamSpec

import click

from commands.cli.options import Command, Decorator, current, file_line, result
from commands.cli.output import OutputLost, Section, show, warn, working
from commands.drafts import LONGEST_REASON, Change, Draft, Request
from commands.receipts import Receipt
from commands.recording import record
from domain.cautions import Caution
from domain.errors import Refusal
from infrastructure.formats.files import ColumnsRead, printable_name
from projections.reports.effects import IndexEffect

P = ParamSpec("P")

MOST_LISTED = 12
_MOST_DETAILS = 60
_LATER_OPTIONS = {
    "action add": ("fraction", "currency"),
    "publish": ("family", "accepted"),
    "policy set": ("accept_by_name",),
    "calendar extend": ("by_hand", "closed"),
    "index treat": ("day",),
    "import prices": ("ticker",),
    "import securities": ("keep_columns",),
    "index create": ("launch",),
}


@dataclass(frozen=True)
class Writer:
    request: Request
    form: str

    def record(
        self, use_case: Callable[Concatenate[Draft, P], None], /, *args: P.args, **kwargs: P.kwargs
    ) -> None:
        self.record_files(lambda: Change.of(use_case, *args, **kwargs))

    def record_files(
        self, use_case: Callable[P, Change], /, *args: P.args, **kwargs: P.kwargs
    ) -> None:
        if line := file_line():
            if self.request.dry_run or self.request.key:
                raise Refusal("--dry-run and --idempotency-key go with `apply` itself")
            line.meant = self.request, use_case(*args, **kwargs)
            return
        session = current()
        request = session.signed(self.request)
        with working(request.command):
            receipt = record(session.store, request, use_case(*args, **kwargs))
        self.show(receipt)

    def show(self, receipt: Receipt) -> None:
        warn(*receipt.warnings)
        try:
            self._print(receipt)
        except OutputLost as failure:
            # To fail now would invite a script to record it a second time.
            if not receipt.facts:
                raise
            warn(
                Caution(
                    "output-lost", f"it is recorded, as entry {receipt.position}, but {failure}"
                )
            )

    def _print(self, receipt: Receipt) -> None:
        facts = [] if receipt.proposal else receipt.facts
        rows = [
            {
                "position": receipt.position,
                "fact": fact,
                "proposal": receipt.proposal,
                "effective": day,
                "description": words,
            }
            | ({"token": receipt.token} if receipt.token else {})
            for fact, day, words in zip_longest(facts, receipt.days, receipt.descriptions)
        ]
        more = len(rows) - MOST_LISTED
        show(
            self.form,
            receipt,
            self._headline(receipt),
            Section(rows[:MOST_LISTED], "fact effective description"),
            f"and {more:,} more" if more > 0 else "",
            *receipt.details[:_MOST_DETAILS],
            f"Its token, which is not shown again:\n{receipt.token}" if receipt.token else "",
            *map(_columns_read, receipt.columns[:MOST_LISTED]),
            *effect_sections(receipt.effects),
            csv=rows,
        )

    def _headline(self, receipt: Receipt) -> str:
        if receipt.repeated:
            return f"Already recorded under this key, as entry {receipt.position}."
        if not receipt.descriptions:
            return "Nothing new to record."
        if self.request.dry_run:
            return (
                "Dry run: nothing was recorded. It would "
                f"{'propose' if receipt.needs_approval else 'record'}:"
            )
        if receipt.proposal:
            return (
                f"Proposed in entry {receipt.position}. It is part of no answer until `approve "
                f"{receipt.proposal}`."
            )
        return f"Recorded as entry {receipt.position}."


def _columns_read(read: ColumnsRead) -> str:
    used = (
        name if name == header else f"{header!r} as {name}" for name, header in read.used.items()
    )
    ignored = f" Ignored: {', '.join(read.ignored[:20])}." if read.ignored else ""
    return f"Read from {read.file}: {', '.join(used)}.{ignored}"


def effect_sections(effects: Sequence[IndexEffect]) -> list[Section]:
    past = [effect for effect in effects if effect.days_changed]
    coming = [
        e for e in effects if e.coming_divisor_before != e.coming_divisor_after and e not in past
    ]
    return [
        Section(
            past[:MOST_LISTED],
            "index days_changed=days first_date=from last_date=to level_before level_after",
            "Effect",
        ),
        Section(
            coming[:MOST_LISTED],
            "index coming_divisor_before=divisor_without coming_divisor_after=divisor_with",
            "Effect to come, at the last prices",
        ),
    ]


def clean_reason(given: str | None, *, required: bool = False) -> str | None:
    reason = printable_name(given or "").strip() or None
    if (required and not reason) or len(reason or "") > LONGEST_REASON:
        raise click.BadParameter(
            f"give one, of up to {LONGEST_REASON} characters", param_hint="--reason"
        )
    return reason


def writes(*, reason_required: bool = False) -> Decorator:
    """Adds the options of a write, and passes them as `writer`."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--reason", required=reason_required, help="Why. It is kept in the journal for good."
        )
        @click.option(
            "--dry-run", is_flag=True, help="Show the effect on each index, and record nothing."
        )
        @click.option(
            "--idempotency-key",
            "key",
            metavar="KEY",
            help="Record once, however often it is repeated with this key.",
        )
        @result
        @wraps(command)
        def with_writer(
            reason: str | None, dry_run: bool, key: str | None, form: str, **given: Any
        ) -> Any:
            reason = clean_reason(reason, required=reason_required)
            # Options that came after release 1.0.0 count only when given, so its keys still match.
            later = {name for name in _LATER_OPTIONS.get(_command_name(), ()) if not given[name]}
            arguments = repr(
                sorted(item for item in given.items() if item[0] not in ("files", *later))
            )
            if (hints := given.get("hints")) and (hints.columns or hints.suffixes):
                arguments += repr((hints.columns, hints.suffixes))
            request = Request(
                _command_name(), "", reason, (), dry_run, key and printable_name(key), arguments
            )
            return command(writer=Writer(request, form), **given)

        return with_writer

    return decorate


def _command_name() -> str:
    context = click.get_current_context()
    names = []
    while context.parent:
        names.append(context.command.name or "")
        context = context.parent
    return " ".join(reversed(names))
