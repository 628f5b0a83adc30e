"""Warnings: what is allowed, and is probably not what was meant."""

from typing import Protocol, Self


class Caution(str):
    """It is its text, so it stands wherever text does. Programs go by its `kind`."""

    kind: str
    ticker: str | None
    index_code: str | None

    def __new__(
        cls, kind: str, text: str, ticker: str | None = None, index: str | None = None
    ) -> Self:
        caution = super().__new__(cls, text)
        caution.kind, caution.ticker, caution.index_code = kind, ticker, index
        return caution

    def __getnewargs__(self) -> tuple[str, str, str | None, str | None]:  # type: ignore[override]
        return self.kind, str(self), self.ticker, self.index_code

    @property
    def name(self) -> str:
        """What it is accepted by."""
        return f"{self.kind}:{self.ticker}" if self.ticker else self.kind

    def after(self, prefix: str, index: str | None = None) -> "Caution":
        return Caution(self.kind, f"{prefix}: {self}", self.ticker, index or self.index_code)


class Warn(Protocol):
    def __call__(self, *warnings: Caution) -> None: ...
