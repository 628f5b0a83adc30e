"""The files that users give, and the faults found in them."""

import codecs
import gzip
import hashlib
import json
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, cast

from pydantic import ValidationError

from domain.cautions import Caution
from domain.entries import Source
from domain.errors import Refusal, counted, in_words, listed
from infrastructure.formats import limits
from projections.reports.answers import Answer

_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    UnicodeError,
)


class ColumnsRead(Answer):
    """For each field, the header that it was read from."""

    file: str
    used: dict[str, str]
    ignored: list[str]


@dataclass
class Report:
    """Problems stop an import, all named together. Warnings do not."""

    problems: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    columns: list[ColumnsRead] = field(default_factory=list)
    codes: set[str] = field(default_factory=set)

    def add(self, place: str, error: Refusal | ValidationError | str) -> None:
        cause = in_words(error) if isinstance(error, ValidationError) else str(error)
        self.codes.add(getattr(error, "code", Refusal.code))
        self.problems.append(f"{place}: {cause}" if place else cause)
        if len(self.problems) >= limits.PROBLEMS:
            self.refuse_if_any()

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        try:
            yield
        except TooManyProblems:
            raise
        except (Refusal, ValidationError) as error:
            self.add(place, error)

    def warn(
        self, kind: str, text: str, ticker: str | None = None, index: str | None = None
    ) -> None:
        self.warnings.append(Caution(kind, text, ticker, index))

    def leave_out(self, name: str, rows: Sequence[object], why: str) -> None:
        if rows:
            some = ", ".join(map(str, rows[:8])) + ", …" * (len(rows) > 8)
            self.warn("left-out", f"{name}: {counted(len(rows), 'row')} left out, {why}: {some}")

    def refuse_if_any(self, code: str = "bad-input") -> None:
        if len(self.codes) == 1 and Refusal.code not in self.codes:
            (code,) = self.codes
        if len(self.problems) == 1:
            raise Refusal(f"{self.problems[0]}. Nothing was recorded").listing(self.problems, code)
        if self.problems:
            heading = f"nothing was recorded, because of {len(self.problems)} problems"
            raise TooManyProblems(listed(self.problems, heading)).listing(self.problems, code)


class TooManyProblems(Refusal):
    """A whole report, which must not be taken for one more row's problem."""


@dataclass(frozen=True)
class InputFile:
    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    @classmethod
    def at(cls, given: str) -> "InputFile":
        """A file on disk, or standard input for `-`."""
        path = Path(given)
        try:
            if given == "-":
                return cls._spooled("standard input", sys.stdin.buffer)
            if not path.is_file():
                with path.open("rb") as pipe:
                    return cls._spooled(path.name, pipe)
            file = cls(printable_name(path.name), path.stat().st_size, lambda: path.open("rb"))
            file.require_within(limits.FILE_BYTES)
            file.head  # noqa: B018  (so that an unreadable file fails here, by name)
        except OSError as error:
            raise Refusal(f"cannot read {given}: {error.strerror}").listing(
                (), "file-error"
            ) from None
        return file

    @classmethod
    def _spooled(cls, name: str, stream: IO[bytes], most: int | None = None) -> "InputFile":
        most = most or limits.FILE_BYTES
        spool = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the input)
        while chunk := stream.read(limits.MEGABYTE):
            spool.write(chunk)
            if spool.tell() > most:
                break
        spool.flush()

        def reopen() -> IO[bytes]:
            copy = os.fdopen(os.dup(spool.fileno()), "rb")
            copy.seek(0)
            return copy

        file = cls(name, spool.tell(), reopen)
        file.require_within(most)
        return file

    def require_within(self, most: int) -> None:
        if self.size > most:
            raise Refusal(
                f"{self.name} is over the limit of {most // limits.MEGABYTE} MB; split it"
            )

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    @cached_property
    def source(self) -> Source:
        with self.open() as stream:
            digest = hashlib.sha256()
            while chunk := stream.read(limits.MEGABYTE):
                digest.update(chunk)
        return Source(name=self.name, sha256=digest.hexdigest())

    def read(self, most: int) -> bytes:
        self.require_within(most)
        with self.open() as stream:
            return stream.read()

    def text(self, most: int, encoding: str | None = None) -> str:
        try:
            text = _decoded(self.read(most), encoding)
        except (UnicodeError, LookupError):
            raise Refusal(
                f"{self.name} is not text in {encoding or 'the encoding it declares'}"
            ) from None
        if "\0" in text:
            raise Refusal(f"{self.name} is not a text file; save it as CSV or xlsx")
        return text

    def starts_with(self, *marks: str) -> bool:
        """By its first visible characters, in any of the encodings read."""
        return (
            self.head.replace(b"\0", b"")
            .lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
            .decode("latin-1")
            .startswith(marks)
        )

    def json(self) -> Any:
        try:
            text = self.text(limits.DOCUMENT_BYTES)
            # Counted also where they are escaped, for the reply that is wrapped in a string.
            if (
                sum(map(text.count, (",", "[", "{", "\\u002", "\\u005", "\\u007")))
                > limits.DOCUMENT_ITEMS
            ):
                raise Refusal(
                    f"{self.name} is over the limit of {limits.DOCUMENT_ITEMS:,} values; split it"
                )
            data = json.loads(text, parse_float=Decimal)
            # B3 sometimes wraps its reply in a JSON string.
            return json.loads(data, parse_float=Decimal) if isinstance(data, str) else data
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise Refusal(f"{self.name} is not valid JSON ({error}); download it again") from None

    @property
    def is_zip(self) -> bool:
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @cached_property
    def members(self) -> dict[str, "InputFile"]:
        self._require_few_members()
        with self._archive() as archive:
            infos = [
                i for i in archive.infolist() if not i.is_dir() and "__MACOSX" not in i.filename
            ]
        size = sum(info.file_size for info in infos)
        if len(infos) > limits.ZIP_MEMBERS or size > limits.FILE_BYTES:
            most = f"{limits.ZIP_MEMBERS} files or {limits.FILE_BYTES // limits.MEGABYTE} MB"
            raise Refusal(f"{self.name} unpacks to more than the limit of {most}")
        if size > max(limits.DOCUMENT_BYTES, limits.ZIP_RATIO * self.size):
            raise Refusal(
                f"{self.name} unpacks to more than the limit of {limits.ZIP_RATIO} times its size"
            )
        if len({info.filename for info in infos}) < len(infos):
            raise Refusal(f"{self.name} holds two files of one name; unpack it, and keep one")
        if any(i.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for i in infos):
            raise Refusal(f"{self.name} uses a rare compression method; unpack it first")
        return {
            i.filename: InputFile(
                f"{self.name}/{i.filename}", i.file_size, partial(self._member, i)
            )
            for i in infos
        }

    @property
    def is_workbook(self) -> bool:
        is_xls = self.head.startswith(b"\xd0\xcf\x11\xe0")
        return is_xls or (self.is_zip and "xl/workbook.xml" in self.members)

    def unpacked(self) -> list["InputFile"]:
        """The files in a ZIP or gzip, or else this one."""
        if self.head.startswith(b"\x1f\x8b"):
            return [self._gunzipped()]
        if not self.is_zip or self.is_workbook:
            return [self]
        if not self.members:
            raise Refusal(f"{self.name} is an empty ZIP; download it again")
        return list(self.members.values())

    def alone(self) -> "InputFile":
        """What an archive of one file holds."""
        files = self.unpacked()
        return files[0] if len(files) == 1 else self

    def _gunzipped(self) -> "InputFile":
        most = min(max(limits.DOCUMENT_BYTES, limits.ZIP_RATIO * self.size), limits.FILE_BYTES)
        try:
            with self.open() as stream, gzip.open(stream) as unpacking:
                return self._spooled(
                    self.name.removesuffix(".gz"), cast(IO[bytes], unpacking), most
                )
        except (*_ZIP_ERRORS, OSError) as error:
            raise Refusal(f"{self.name} is a damaged gzip ({error}); download it again") from None

    def _require_few_members(self) -> None:
        """The library lists a whole directory before it can be counted. Its size is at the end."""
        with self.open() as stream:
            if self.size <= limits.SETTINGS_BYTES or not stream.seekable():
                return
            stream.seek(self.size - 66_000)
            tail = stream.read()
        for mark, place, width in ((b"PK\x06\x06", 40, 8), (b"PK\x05\x06", 12, 4)):
            if (start := tail.rfind(mark)) >= 0:
                size = int.from_bytes(tail[start + place : start + place + width], "little")
                if limits.SETTINGS_BYTES < size <= self.size:
                    raise Refusal(
                        f"{self.name} unpacks to more than the limit of {limits.ZIP_MEMBERS} files"
                    )

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with self.open() as stream, zipfile.ZipFile(stream) as archive:
                yield archive
        except (*_ZIP_ERRORS, OSError, ValueError) as error:
            raise Refusal(
                f"{self.name} is a damaged or locked ZIP ({error}); download it again"
            ) from None

    @contextmanager
    def _member(self, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with self._archive() as archive, archive.open(info) as stream:
            yield stream


def printable_name(name: str) -> str:
    return name.encode(errors="replace").decode()


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding:
        return data.decode(encoding).removeprefix("\ufeff")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if data[:200].count(0) > min(len(data), 200) // 3:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", errors="surrogateescape")
    strays = len(text) - len(data.decode("utf-8-sig", errors="ignore"))
    if len(text) - len(text.encode("ascii", errors="ignore")) <= 2 * strays:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # It is UTF-8 into which a few Windows characters were pasted.
    return _STRAY_BYTE.sub(
        lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text
    )


def files_at(given: str) -> list[InputFile]:
    """A file, or all but the hidden ones in a folder."""
    if given == "-" or not Path(given).is_dir():
        return [InputFile.at(given)]
    paths = sorted(p for p in Path(given).iterdir() if p.is_file() and p.name[0] not in ".~")
    if not paths:
        raise Refusal(f"the folder {given} has no files")
    return [InputFile.at(str(path)) for path in paths]
