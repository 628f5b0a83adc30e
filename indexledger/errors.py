"""The one exception that the client raises."""


class LedgerError(Exception):
    """`status` is the HTTP status of a refusal, or None if no server answered."""

    def __init__(self, message: str, status: int | None = None):
        super().__init__(message)
        self.status = status
