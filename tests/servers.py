"""Real servers for the tests, on this machine only."""

import os
import pwd
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.ledger import ROOT, Ledger


def postgres_programs():
    """The folder of the server's programs, which Debian keeps off the PATH. None without one."""
    found = [shutil.which("pg_ctl"), *Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")]
    return next((Path(path).resolve().parent for path in found if path), None)


class PostgresServer:
    """It listens on a Unix socket in its own folder."""

    def __init__(self, folder):
        self.folder, self._owner = folder, {}
        if os.geteuid() == 0:
            # PostgreSQL will not run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self._owner = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync")
        self._control("start", "-o", f"-h '' -k {folder}")

    def _run(self, program, *words):
        line = [postgres_programs() / program, "-D", self.folder, *words]
        subprocess.run(line, check=True, cwd=self.folder, stdout=subprocess.DEVNULL, **self._owner)

    def _control(self, *words):
        self._run("pg_ctl", "-w", "-l", self.folder / "log", *words)

    def address(self, database, role="postgres"):
        return f"postgresql://{role}@/{database}?host={self.folder}"

    def execute(self, database, script):
        with psycopg.connect(self.address(database), autocommit=True) as connection:
            cursor = connection.execute(script)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, name, template="template0"):
        self.execute("postgres", f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE {template}")
        return self.address(name)

    def crash_and_restart(self):
        self._control("restart", "-m", "immediate")

    def close(self):
        self._control("stop", "-m", "immediate")


def granted(postgres, ledger, without="$^"):
    """Make the grants that docs/postgresql.md gives. Returns a way to connect as each role."""
    database = database_of(ledger)
    grants = (ROOT / "docs/postgresql.md").read_text().split("```sql")[1].split("```")[0]
    grants = re.sub(r"\b(ledger_\w+|ana|bruno|carla|fund)\b", rf"\1_{database}", grants)
    postgres.execute(database, re.sub(without, "", grants))

    def connected(name):
        role = Ledger(ledger.folder, postgres.address(database, f"{name}_{database}"))
        role.name = f"{name}_{database}"
        return role

    return connected


def database_of(ledger):
    return re.search(r"/(db[0-9a-f]+)", ledger.store)[1]


@contextmanager
def running(process):
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


@contextmanager
def serving(ledger, options=""):
    """The URL of `serve` on a free loopback port."""
    with running(ledger.spawn(f"serve --port 0 {options}")) as process:
        yield re.search(r"http://\S+(?=/)", process.stderr.readline())[0]
