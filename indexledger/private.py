"""A server of one's own for a store, on loopback and behind a token that nobody else has."""

import os
import re
import secrets
import subprocess
import sys
import threading
import weakref
from collections import deque

from indexledger.errors import LedgerError

# Its input closes when the caller ends, however it ends.
_PROGRAM = """
import os, signal, threading

def end_with_the_caller():
    os.read(0, 1)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=end_with_the_caller, daemon=True).start()
from commands.cli.main import main
main()
"""


def _stop(process: "subprocess.Popen[str]") -> None:
    assert process.stdin
    process.stdin.close()
    try:
        process.wait(5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class PrivateServer:
    def __init__(self, store: str):
        self.token = secrets.token_urlsafe(32)
        given = {"INDEXLEDGER_STORE": store, "INDEXLEDGER_TOKEN": self.token}
        # -I keeps the caller's folder and PYTHONPATH, with any `domain` of theirs, off the path.
        process = subprocess.Popen(
            [sys.executable, "-I", "-c", _PROGRAM, "serve", "--port", "0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | given,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, process)
        assert process.stderr
        said = ""
        for line in process.stderr:
            if found := re.match(r"Serving (http://\S+)", line):
                self.address = found[1]
                threading.Thread(target=_drain, args=[process], daemon=True).start()
                return
            said += line
        process.stderr.close()
        self.stop()
        raise LedgerError(said.strip().removeprefix("Error: ") or "the server did not start")


def _drain(process: "subprocess.Popen[str]") -> None:
    """A full pipe would block the server."""
    assert process.stderr
    with process.stderr:
        deque(process.stderr, maxlen=0)
