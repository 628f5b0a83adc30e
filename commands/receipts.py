"""What a write answers."""

from dataclasses import field
from datetime import date
from typing import Any

from domain.cautions import Caution
from infrastructure.formats.files import ColumnsRead
from projections.reports.answers import Answer, noted
from projections.reports.effects import IndexEffect
from projections.reports.preview import Preview


class Receipt(Answer):
    sparse = (
        "proposal",
        "indices",
        "dry_run",
        "needs_approval",
        "issuers_loaded",
        "issuers_unknown",
        "issuers_skipped",
        "token",
    )

    position: int
    facts: list[str] = field(default_factory=list)
    proposal: str | None = None
    descriptions: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    effects: list[IndexEffect] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    columns: list[ColumnsRead] = field(default_factory=list)
    indices: dict[str, date] | None = None
    """Those that an upgrade changes, each with its first changed day."""
    issuers_loaded: int | None = None
    issuers_unknown: int | None = None
    issuers_skipped: int | None = None
    dry_run: bool | None = None
    needs_approval: bool | None = None
    days: list[date | None] = field(default_factory=list)
    preview: Preview | None = None
    repeated: bool = False
    token: str | None = None

    def cells(self, *without: str) -> dict[str, Any]:
        review = (
            ("additions", "deletions", "turnover", "constituents", "reserves")
            if self.preview
            else ()
        )
        return (
            super().cells("days", "preview", "repeated", *without)
            | {name: getattr(self.preview, name) for name in review}
            | {"cautions": noted(self.warnings)}
        )
