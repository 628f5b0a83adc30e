"""The journal as JSON Lines. docs/journal.md has the format."""

import json
from collections.abc import Callable, Iterable
from typing import IO

from domain.entries import ENTRY_TOPIC, Entry, Record, canonical, sha256
from domain.errors import Refusal
from domain.values import FACTS_PER_ENTRY
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile
from infrastructure.journal.chain import Link, Withheld


def write_lines(
    stream: IO[bytes],
    records: Iterable[Record],
    head: Entry,
    keeps: Callable[[Record], bool] | None = None,
) -> None:
    for record in records:
        place = canonical({"id": record.id, "stream": record.stream, "topic": record.topic})[:-1]
        if keeps is None or record.topic == ENTRY_TOPIC or keeps(record):
            stream.write(place + b',"data":' + record.state + b"}\n")
        else:
            stream.write(place + f',"sha256":"{sha256(record.state)}"}}\n'.encode())
    stream.write(canonical({"end": {"position": head.position, "hash": head.hash}}) + b"\n")


def read_lines(file: InputFile) -> tuple[list[Link], str]:
    """The records, and the head hash that the last line claims for them.

    It stops after one that is out of order, since the chain is broken there whatever follows.
    """
    links: list[Link] = []
    with file.open() as stream:
        lines = iter(lambda: stream.readline(limits.RECORD_BYTES + 1), b"")
        for number, line in enumerate(lines, start=1):
            if excess := limits.excess_of_record(line):
                raise Refusal(f"{file.name}, line {number}: {excess}")
            try:
                row = json.loads(line)
                if "end" in row:
                    if stream.read(1024).strip():
                        raise ValueError
                    return links, str(row["end"]["hash"])
                place = (str(row["stream"]), int(row["id"]), str(row["topic"]))
                link = (
                    Record(*place, canonical(row["data"]))
                    if "data" in row
                    else Withheld(*place, str(row["sha256"]))
                )
                link.seal.encode()
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                raise Refusal(
                    f"{file.name}, line {number}: not a line of a journal export; export it again"
                ) from None
            last = links[-1].id if links else 0
            links.append(link)
            if link.id not in (last + 1, (last // FACTS_PER_ENTRY + 1) * FACTS_PER_ENTRY):
                return links, ""
    raise Refusal(f"{file.name} is truncated: it has no end line; export it again")
