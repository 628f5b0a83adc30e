import shlex
import signal
import subprocess
import sys

import click
import pytest

from commands.cli.main import cli
from tests.ledger import COMMAND, Ledger
from tests.servers import running


def all_commands(group=cli, path=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield (*path, name), command
        if isinstance(command, click.Group):
            yield from all_commands(command, (*path, name))


def test_every_command_has_help_and_an_example_that_parses():
    for path, command in all_commands():
        assert command.help, path
        assert all(
            option.help
            for option in command.params
            if isinstance(option, click.Option) and not option.hidden
        ), path
        examples = [line.split(">")[0] for line in command.epilog.splitlines()[2:]]
        assert examples, path
        for words in map(shlex.split, examples if not isinstance(command, click.Group) else ()):
            given = words[words.index(path[0], 1) + len(path) :]
            command.make_parser(click.Context(command)).parse_args(given)


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from commands.cli.main import cli; cli.main(['--help'], "
        "standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"pandas", "pydantic", "rich"}.isdisjoint(loaded)


def test_version_and_completion(ledger):
    assert ledger.run("--version").stdout.startswith("indexledger 2.")
    assert "_INDEXLEDGER_COMPLETE" in ledger.run("completion zsh").stdout
    environment = {
        "_INDEXLEDGER_COMPLETE": "bash_complete",
        "COMP_WORDS": "indexledger security sus",
        "COMP_CWORD": "2",
    }
    assert (
        subprocess.run([COMMAND], env=environment, capture_output=True, text=True).stdout
        == "plain,suspend\n"
    )


def test_only_init_and_demo_create_a_store_and_neither_overwrites_one(tmp_path, ledger):
    assert "`indexledger init`" in Ledger(tmp_path).run("status").stderr
    assert list(tmp_path.iterdir()) == []
    assert "never overwritten" in ledger.refused("init")
    assert "a store of yours" in ledger.refused("demo")
    assert (
        "not an indexledger store"
        in Ledger(tmp_path, ledger.file("date,ticker\n" * 50)).run("status").stderr
    )


@pytest.mark.parametrize(
    "line",
    [
        "levels",
        "level X",
        "levels X --from 03/04/2025",
        "levels X --from 2025-02-05 --to 2025-02-04",
        "cancel F1.1",
        "action add gift AAAA3 --ex-date 2025-02-04",
        "action add dividend AAAA3 --ex-date 2025-02-04 --amount 1,500",
    ],
)
def test_wrong_usage_exits_2(pair, line):
    assert pair.run(line).exit_code == 2


QUERIES = (
    "status",
    "levels LARGE",
    "portfolio LARGE",
    "explain LARGE --on 2025-01-24",
    "due",
    "log --last 30",
    "restatements --all",
    "float SERR3 --rulebook sp",
    "float --rulebook bmv",
    "rulebooks LARGE --after bmv",
    "rebalance preview DEMO --effective 2025-01-06",
    "rebalance dates DEMO",
    "security list",
    "policy show",
    "action add dividend SERR3 --ex-date 2025-01-24 --amount 1 --dry-run",
)


@pytest.mark.parametrize("line", QUERIES)
def test_results_fit_80_columns_and_come_as_csv(_demo, line):
    table, as_csv = (_demo.run(f"{line} --format {form}") for form in ("table", "csv"))
    assert (table.exit_code, as_csv.exit_code) == (0, 0)
    assert max(map(len, table.stdout.replace(_demo.store, "").splitlines())) <= 80
    assert "…" not in table.stdout
    assert len(as_csv.stdout.splitlines()) > 1


def test_users_text_stays_text(pair):
    reason = "=cmd() [bold red]\x1b[2J'); DROP TABLE levels; --"
    pair(f"security suspend AAAA3 --on 2025-02-04 --reason {shlex.quote(reason)}")
    table = pair.run("log --last 1").stdout
    assert "\x1b" not in table and "[bold" in table
    assert ",'=cmd()" in pair.run("log --last 1 --format csv").stdout
    assert pair("log --last 1")[0]["reason"] == reason


def test_a_closed_pipe_is_quiet(_demo):
    with _demo.spawn("log --format json") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_ctrl_c_is_quiet(pair):
    with running(pair.spawn("subscribe levels --follow")) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)


def test_a_write_repeated_under_one_key_is_recorded_once(either):
    line = "action add dividend AAAA3 --ex-date 2025-02-04 --amount 1 --idempotency-key k1"
    first = either(line)
    either("security suspend BBBB3 --on 2025-02-04")
    again = either(line)
    assert (again["position"], again["facts"]) == (first["position"], first["facts"])
    assert "served another command" in either.refused(line.replace("--amount 1", "--amount 2"))


def test_a_narrow_table_shortens_decimals_and_never_splits_a_figure(demo):
    for line in ("restatements LARGE", "diff 37 38 --index LARGE"):
        rows = [row for row in demo.run(line).stdout.splitlines() if "LARGE" in row]
        assert len(rows) >= 6
        assert all("2025-01-" in row and len(row) <= 80 for row in rows)


def test_a_misplaced_store_option_is_explained(pair):
    assert "--store goes before the command" in pair.run("levels X --store other.db").stderr
