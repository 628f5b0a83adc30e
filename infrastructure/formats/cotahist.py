"""B3's historical quotes: fixed records of 245 characters, read as a stream."""

import codecs
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cache

from domain.arithmetic import EXACT
from domain.errors import Refusal
from domain.securities import clean_ticker
from domain.values import ShareClass
from infrastructure.formats import limits
from infrastructure.formats.dates import parse_date
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.numbers import within_limits
from infrastructure.formats.quotes import Listing, Quote

MARKET = "BVMF"
_LENGTH = 245
_CASH_MARKET = b"010"
_ROUND_LOT = b"02"
_FUNDS = b"12"
_RECOVERY = (b"06", b"07", b"08")
_RIGHTS_AND_RECEIPTS = b"10"
_DEPOSITARY_RECEIPTS = (b"34", b"35", b"36")
_REAIS = (b"R$  ", b" R$ ", b"  R$", b"    ")
_NO_TRADING = (0, Decimal(0), 0)


def is_cotahist(file: InputFile) -> bool:
    return file.head.removeprefix(codecs.BOM_UTF8).startswith(b"00COTAHIST")


def read_cotahist(file: InputFile, report: Report) -> Iterator[Quote]:
    count, trailer, in_old_money = 0, b"", 0
    for lines in _lines(file):
        for number, line in enumerate(lines, start=count + 1):
            if line[24:27] == _CASH_MARKET and line[:2] == b"01" and len(line) == _LENGTH:
                try:
                    if line[52:56] not in _REAIS:
                        in_old_money += 1
                    elif quote := _quote(file.name, number, line, report):
                        yield quote
                except Refusal as refusal:
                    report.add(f"{file.name}, row {number}", refusal)
        count += len(lines)
        trailer = lines[-1] if lines else trailer
    if not trailer.startswith(b"99COTAHIST") or not trailer[31:42].isdigit():
        raise Refusal(
            f"{file.name} is truncated: it ends at row {count} with no trailer; download it again"
        )
    if in_old_money:
        report.warn(
            "left-out",
            f"{file.name}: {in_old_money:,} quotes in a currency other than the real are left out",
        )
    # The layout counts the header and the trailer. Some yearly files leave them out.
    if int(trailer[31:42]) not in (count, count - 2):
        raise Refusal(
            f"{file.name} is truncated or edited: its trailer counts {int(trailer[31:42]):,} "
            f"records and it has {count:,}; download it again"
        )


def _lines(file: InputFile) -> Iterator[list[bytes]]:
    rest, seen = b"", 0
    with file.open() as stream:
        while chunk := stream.read(4 * limits.MEGABYTE):
            lines = (rest + chunk).splitlines()
            rest = b"" if chunk.endswith((b"\n", b"\r")) else lines.pop()
            if len(rest) > limits.LINE_CHARACTERS:
                raise _bad_length(file, seen + len(lines) + 1, rest)
            if set(map(len, lines)) != {_LENGTH}:
                lines = _mended(file, seen, lines)
            seen += len(lines)
            yield lines
    yield _mended(file, seen, [rest])


def _mended(file: InputFile, seen: int, lines: list[bytes]) -> list[bytes]:
    """Undo what an editor does: blank lines, trimmed spaces, and Latin-1 saved as UTF-8."""
    mended: list[bytes] = []
    trimmed = (line if len(line) == _LENGTH else line.rstrip(b" \x1a") for line in lines)
    for line in filter(None, trimmed):
        if len(line) > _LENGTH:
            line = line.decode("utf-8-sig", errors="replace").encode("latin-1", errors="replace")
        if line.removeprefix(codecs.BOM_UTF8)[2:10] == b"COTAHIST":
            line = line.ljust(_LENGTH)
        if len(line) != _LENGTH:
            raise _bad_length(file, seen + len(mended) + 1, line)
        mended.append(line)
    return mended


def _bad_length(file: InputFile, number: int, line: bytes) -> Refusal:
    return Refusal(
        f"{file.name}, row {number}: the record has {len(line):,} characters, not {_LENGTH}, so "
        "the file is truncated or damaged; download it again"
    )


def _quote(name: str, number: int, line: bytes, report: Report) -> Quote | None:
    close, trading, per_shares = line[108:121], line[147:188], line[210:217]
    if not (close + trading + per_shares).isdigit():
        raise Refusal("a price or count is not a number; download the file again")
    bulletin = line[10:12]
    ticker, listing = _security(line[12:24], bulletin, line[39:42], line[230:242])
    if not int(close) or not int(per_shares):
        # B3's own files have a few trades with no price at all. Any other zero is damage.
        is_unpriced = not line[56:121].strip(b"0") and int(trading[23:])
        if int(per_shares) and not is_unpriced and listing.share_class != "other":
            raise Refusal(f"{ticker} closes at zero, but a price must be above zero")
        report.warn("left-out", f"{name}, row {number}: {ticker} has no price and is left out")
        return None
    price = EXACT.divide(int(close), 100 * int(per_shares))
    if per_shares != b"0000001":
        within_limits(price)
    if listing.share_class in ("bdr", "other"):
        return Quote(name, number, _day(line[2:10]), ticker, MARKET, price, listing=listing)
    traded = _NO_TRADING
    if bulletin in (_ROUND_LOT, _FUNDS, *_RECOVERY):
        traded = int(trading[:5]), EXACT.divide(int(trading[23:]), 100), int(trading[5:23])
    return Quote(name, number, _day(line[2:10]), ticker, MARKET, price, *traded, listing)


@cache
def _day(digits: bytes) -> date:
    return parse_date(digits.decode("latin-1"), None)


@cache
def _security(code: bytes, bulletin: bytes, kind: bytes, isin: bytes) -> tuple[str, Listing]:
    share_class: ShareClass = "other"
    if bulletin in _DEPOSITARY_RECEIPTS or kind.startswith((b"DR", b"BDR")):
        share_class = "bdr"
    elif bulletin == _FUNDS:
        share_class = "fund" if kind.startswith(b"CI") else "other"
    elif bulletin != _RIGHTS_AND_RECEIPTS:
        classes: dict[bytes, ShareClass] = {b"ON": "common", b"PN": "preferred", b"UN": "unit"}
        share_class = classes.get(kind[:2], "other")
    listing = Listing(share_class, isin.decode() if isin.isalnum() else None, bulletin in _RECOVERY)
    return clean_ticker(code.decode("latin-1")), listing
