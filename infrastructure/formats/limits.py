"""Bounds on what is read, far above what real files need. docs/formats.md lists them."""

MEGABYTE = 2**20

FILE_BYTES = 2048 * MEGABYTE
"""Of any file, and of all that a ZIP unpacks to. A year of COTAHIST is about 800 MB."""
TABLE_BYTES = 256 * MEGABYTE
"""Of a table that is read by rows."""
BY_ROWS_BYTES = MEGABYTE // 2
DOCUMENT_BYTES = 16 * MEGABYTE
"""Of a JSON or XML file."""
SETTINGS_BYTES = MEGABYTE
"""Of a methodology or a manifest."""
DOCUMENT_ITEMS = 500_000
"""Values in a JSON file, or elements in an XML one."""
NESTING = 32
"""Of XML elements, and of the parts of a TOML key."""
RECORD_BYTES = 128 * MEGABYTE
"""Of one event, which is a line of an export. Only a proposal of years of prices comes near."""
RECORD_NUMBERS = 8_000_000
ZIP_RATIO = 200
"""How many times a ZIP may grow, once past DOCUMENT_BYTES. COTAHIST grows about tenfold."""
ZIP_MEMBERS = 1000
LINE_CHARACTERS = 100_000
COLUMNS = 16_384
SHEET_CELLS = 20_000_000
WORKBOOK_MEMORY = 1024 * MEGABYTE
ROWS_ABOVE_HEADER = 100
BLANK_ROWS = 2**20
"""Beyond one for each filled row. A spreadsheet may export all of its empty ones."""
SETTING_ITEMS = 5000
"""In any list of a methodology."""
DIGITS = 18
"""On either side of the decimal mark."""
PROBLEMS = 1000
"""After this many bad rows, the rest of a file is not read."""


def excess_of_record(written: bytes) -> str | None:
    """Why JSON of the journal's is too large to be parsed, if it is."""
    if len(written) < DOCUMENT_ITEMS:
        return None
    if len(written) > RECORD_BYTES:
        return f"it is over the limit of {RECORD_BYTES // MEGABYTE} MB for one event"
    parts = sum(written.count(mark) for mark in (b"{", b"[", b":", b',"'))
    if parts > 4 * DOCUMENT_ITEMS or written.count(b",") > RECORD_NUMBERS:
        return (
            f"it is over the limit of {4 * DOCUMENT_ITEMS:,} fields or {RECORD_NUMBERS:,} numbers "
            "for one event"
        )
    return None
