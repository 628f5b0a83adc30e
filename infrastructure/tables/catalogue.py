"""Which of the read tables a database has, and creating those that it lacks."""

from infrastructure.address import StoreUnavailable
from infrastructure.journal.database import TABLE
from infrastructure.tables.connection import Connection
from infrastructure.tables.schema import ADDED_TABLES, ALL_TABLES

_NAMES = ", ".join(f"'{name}'" for name in ALL_TABLES)
_COLUMNS = {
    "sqlite": f"""
        SELECT lower(item.name), field.name FROM sqlite_master AS item
        LEFT JOIN pragma_table_info(item.name) AS field ON item.type = 'table'
        WHERE lower(item.name) IN ({_NAMES}) AND item.type <> 'trigger'""",
    "postgresql": f"""
        SELECT relname, attname FROM pg_class
        JOIN pg_namespace ON pg_namespace.oid = relnamespace AND nspname = current_schema()
        LEFT JOIN pg_attribute
            ON attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped AND relkind = 'r'
        WHERE relname IN ({_NAMES})""",
}
_GRANTS = "(SELECT (aclexplode(relacl)).* FROM pg_class WHERE oid = to_regclass(?)) AS grants"
_WRITERS_WITHOUT = f"""
    SELECT 1 FROM {_GRANTS} WHERE privilege_type = 'INSERT' AND grantee <> 0
    AND NOT has_table_privilege(grantee, CAST(? AS text), 'INSERT')"""
_GRANTS_LIKE_THE_MODELS = f"""
    SELECT format('GRANT %s ON %I TO %s', privilege_type, CAST(? AS text),
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM {_GRANTS} WHERE (privilege_type = 'SELECT') = ?"""
_BECOME_OWNER = f"""
    SELECT set_config('role', pg_get_userbyid(relowner), true) FROM pg_class
    WHERE oid = '{TABLE}'::regclass AND pg_has_role(relowner, 'MEMBER')"""


class Catalogue:
    def __init__(self, connection: Connection):
        self._connection = connection
        self._is_postgres = connection.is_postgres
        found: dict[str, set[str | None]] = {}
        for table, column in connection.execute(
            _COLUMNS["postgresql" if self._is_postgres else "sqlite"]
        ):
            found.setdefault(table, set()).add(column)
        self.missing = ALL_TABLES.keys() - found.keys()
        self.foreign = {
            name for name, columns in found.items() if columns != set(ALL_TABLES[name].columns)
        }
        """Tables of our names with other columns. They are someone else's, or hold their work."""
        own = found.keys() - self.foreign
        self._ungranted = {
            name for name in own & ADDED_TABLES if "feed" in own and self._shuts_out_a_writer(name)
        }
        self.kept = own - self._ungranted

    @property
    def is_usable(self) -> bool:
        return self.kept >= ALL_TABLES.keys() - ADDED_TABLES

    @property
    def is_whole(self) -> bool:
        return self.kept >= ALL_TABLES.keys()

    def complete(self, *, whole: bool = False) -> "Catalogue":
        """Create what is missing. An added table waits for the owner; `whole` insists on it."""
        if in_the_way := self.foreign - (set() if whole else ADDED_TABLES):
            raise StoreUnavailable(
                f"the database's {', '.join(sorted(in_the_way))} has other columns than the read "
                "table of that name, and is never overwritten; rename it, then run `rebuild`"
            )
        if not self.missing and not self._ungranted:
            return self
        connection = self._connection
        is_owner = not self._is_postgres or connection.value(_BECOME_OWNER) is not None
        for name in sorted(self.missing - (set() if is_owner else ADDED_TABLES)):
            connection.execute(ALL_TABLES[name].definition)
        if self._is_postgres and is_owner:
            models = sorted(self.kept - {"snapshots"}, key=lambda name: (name != "feed", name))
            for name in sorted(self.missing | self._ungranted) if models else ():
                # Snapshots are no subscriber's business: they are read by who reads the journal.
                self._grant_like(TABLE if name == "snapshots" else models[0], name, reading=True)
                self._grant_like(models[0], name, reading=False)
        return Catalogue(connection)

    def _grant_like(self, model: str, name: str, *, reading: bool) -> None:
        for (grant,) in self._connection.execute(_GRANTS_LIKE_THE_MODELS, name, model, reading):
            self._connection.execute(grant)

    def _shuts_out_a_writer(self, name: str) -> bool:
        """A table that only some operators could keep up would be wrong, so none does."""
        return self._is_postgres and bool(self._connection.value(_WRITERS_WITHOUT, "feed", name))
