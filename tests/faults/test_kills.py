"""Real processes, killed at random. `make faults` runs this with many more kills."""

import json
import os
import random
import signal
import subprocess
from collections import Counter, defaultdict

from domain.entries import sha256
from tests.ledger import folded, replayed, sessions
from tests.servers import running

KILLS = int(os.environ.get("INDEXLEDGER_TEST_KILLS", "6"))
DAYS = sessions("2025-02-04", "2025-12-30")
CLOSES = {"AAAA3": 10, "BBBB3": 20} | {f"FILL{n}": 5 for n in range(150)}


class Killer:
    """It aims at the moment of commit: later after a kill that came too early, else earlier."""

    def __init__(self, ledger):
        self.ledger, self.draw = ledger, random.Random(1968)
        self.aims = defaultdict(lambda: 0.7)
        self.outcomes = Counter()

    def run(self, name, line):
        """The command's answer, if it lived to give one."""
        before, process = self.ledger.position, self.ledger.spawn(f"{line} --format json")
        try:
            process.wait(self.aims[name] * self.draw.uniform(0.85, 1.15))
        except subprocess.TimeoutExpired:
            process.kill()
        output, error = process.communicate()
        if process.returncode == 0:
            self.aims[name] *= 0.8
            return json.loads(output)
        assert process.returncode == -signal.SIGKILL, error
        has_committed = self.ledger.position > before
        self.aims[name] *= 0.98 if has_committed else 1.03
        self.outcomes[f"{name} after its commit" if has_committed else name] += 1
        return None


def test_a_command_killed_at_any_point_is_recorded_whole_or_not_at_all(either):
    killer = Killer(either)
    for days in zip(DAYS[::2], DAYS[1::2], strict=False):
        rows = [(day, *quote) for day in days for quote in CLOSES.items()]
        prices = either.table("date,ticker,close", rows)
        writes = {
            "import": f"import prices {prices}",
            "publish": f"publish --from {days[0]} --to {days[1]}",
        }
        start = either.position
        for name, line in writes.items():
            before, keyed = either.position, f"{line} --idempotency-key {name}{days[0]}"
            answers = [killer.run(name, keyed)]
            if either.position == before:
                answers.append(killer.run(name, keyed))
            positions = {answer["position"] for answer in (*answers, either(keyed)) if answer}
            assert positions == {before + 1} == {either.position}
        killer.run("rebuild", "rebuild")
        kinds = [row["kind"] for row in either(f"log --since {start + 1}")]
        assert (kinds.count("prices-recorded"), kinds.count("close-published")) == (2, 2)
        if killer.outcomes.total() >= KILLS:
            break
    print(killer.outcomes.total(), "kills:", dict(sorted(killer.outcomes.items())))
    assert killer.outcomes.total() >= KILLS
    assert either("verify")["caches_checked"]
    assert folded(either.feed("levels")) == replayed(either, "X")


def test_a_close_killed_at_any_point_finishes_on_the_next_run(either):
    killer, inbox, output = Killer(either), either.folder / "inbox", either.folder / "out"
    inbox.mkdir()
    for n, day in enumerate(DAYS):
        rows = (f"{day},{ticker},{close + (n + 1) % 2 / 10}\n" for ticker, close in CLOSES.items())
        (inbox / f"{day}.csv").write_text("".join(["date,ticker,close\n", *rows]))
        # Later than the commit of the prices come that of the close, and then the files.
        killer.aims["close"] *= 1.05
        killer.run("close", line := f"close --on {day} --inbox {inbox} --output {output}")
        if killer.outcomes.total() >= KILLS / 2:
            break
    either(line)
    days = ["2025-02-03", *DAYS[: n + 1]]
    assert [row["effective"] for row in either("log --kind close-published")] == days
    for folder in (output / day for day in days[-20:]):
        listed = {
            each["name"]: each["sha256"]
            for each in json.loads((folder / "manifest.json").read_text())["files"]
        }
        found = {
            p.name: sha256(p.read_bytes()) for p in folder.iterdir() if p.name != "manifest.json"
        }
        assert listed == found and len(found) == 5
    assert either("verify")["caches_checked"]


def test_a_subscriber_killed_at_random_loses_and_repeats_nothing(either):
    draw, handled, facts = random.Random(7), [], []
    for day in DAYS[:5]:
        after = f"--after {handled[-1]['cursor']}" if handled else ""
        with running(either.spawn(f"subscribe levels --follow {after}")) as subscriber:
            either.prices(day, AAAA3=draw.randint(9, 11), BBBB3=20)
            facts.append(
                either.fact(
                    f"action add dividend AAAA3 --ex-date {draw.choice(DAYS[:2])} --amount 0.1"
                )
            )
            if draw.random() < 0.5:
                either(f"cancel {facts.pop(0)} --reason test")
            waiting = len(either.feed("levels")) - len(handled)
            handled += [
                json.loads(subscriber.stdout.readline()) for _ in range(draw.randint(1, waiting))
            ]
    handled += either.feed(f"levels --after {handled[-1]['cursor']}")
    assert handled == either.feed("levels")
    assert folded(handled) == replayed(either, "X")
