"""The Python client. It only reads, and speaks HTTP even to a store on this machine."""

from indexledger.client import Ledger, connect
from indexledger.errors import LedgerError
from indexledger.rows import (
    Constituent,
    Index,
    Level,
    Message,
    Notice,
    Portfolio,
    Price,
    Rows,
    Weight,
)

__all__ = [
    "Constituent",
    "Index",
    "Ledger",
    "LedgerError",
    "Level",
    "Message",
    "Notice",
    "Portfolio",
    "Price",
    "Rows",
    "Weight",
    "connect",
]
