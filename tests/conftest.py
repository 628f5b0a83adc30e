import gc
import shutil
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.ledger import DATA, Ledger
from tests.servers import PostgresServer, granted, postgres_programs

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# As the installed command does: most tests run it inside this process.
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def fresh(tmp_path_factory):
    """Makes new ledgers, each a copy of one that has been through `init`."""
    template = Ledger(tmp_path_factory.mktemp("template"))
    template("init")

    def make(source=template):
        made = Ledger(tmp_path_factory.mktemp("ledger"))
        shutil.copy(source.store, made.store)
        return made

    return make


@pytest.fixture
def ledger(fresh):
    return fresh()


def with_pair(ledger):
    """Index X is worth 20,000 on Monday 2025-02-03, with a divisor of 20 and a level of 1000."""
    ledger.prices("2025-02-03", AAAA3=10, BBBB3=20)
    ledger.index("X", "2025-02-03", AAAA3=1000, BBBB3=500)
    return ledger


@pytest.fixture
def pair(ledger):
    return with_pair(ledger)


@pytest.fixture(scope="session")
def postgres():
    if not postgres_programs():
        pytest.skip("PostgreSQL's server is not installed")
    # A socket's path must be short, which pytest's own folders are not.
    folder = Path(tempfile.mkdtemp(prefix="pg"))
    server = PostgresServer(folder)
    yield server
    server.close()
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def postgres_ledger(postgres, tmp_path):
    """An empty database, not yet a store."""
    return Ledger(tmp_path, postgres.new_database(f"db{uuid.uuid4().hex}"))


@pytest.fixture(scope="session")
def _postgres_pair(postgres, tmp_path_factory):
    ledger = Ledger(tmp_path_factory.mktemp("template"), postgres.new_database("pair"))
    ledger("init")
    with_pair(ledger)


@pytest.fixture
def shared(postgres, _postgres_pair, tmp_path):
    """The `pair` market on PostgreSQL."""
    return Ledger(tmp_path, postgres.new_database(f"db{uuid.uuid4().hex}", "pair"))


@pytest.fixture(params=["sqlite", "postgres"])
def either(request):
    """The `pair` market on each kind of store."""
    return request.getfixturevalue("pair" if request.param == "sqlite" else "shared")


@pytest.fixture
def roles(postgres, shared):
    return granted(postgres, shared)


@pytest.fixture(scope="session")
def _ibovespa(fresh):
    ledger, folder = fresh(), DATA / "ibovespa-2025"
    ledger(
        "index create IBOV --methodology ibovespa --portfolio "
        f"{folder}/portfolios/IBOVDia_03-02-25.csv"
    )
    ledger(f"import prices {folder}/prices.csv")
    ledger(f"import actions {folder}/actions.csv")
    return ledger


@pytest.fixture
def ibovespa(fresh, _ibovespa):
    return fresh(_ibovespa)


@pytest.fixture(scope="session")
def _demo(tmp_path_factory):
    ledger = Ledger(tmp_path_factory.mktemp("demo"))
    assert ledger.run("demo").exit_code == 0
    return ledger


@pytest.fixture
def demo(fresh, _demo):
    return fresh(_demo)
