"""The rules with which PostgreSQL itself holds a role's own SQL to the journal's.

Each function fixes its search path and names the journal's schema, so that no table or function of
the caller's can stand in. Each test is written so that a null fails it.
"""

from typing import Any

from psycopg import Connection
from psycopg.sql import SQL, Identifier

from domain.entries import CLOCK_SKEW, ENTRY_STREAM, ENTRY_TOPIC, NO_HASH
from domain.values import FACTS_PER_ENTRY as SPAN
from infrastructure.journal.database import TABLE

_ONLY_GROWS = "BEGIN RAISE EXCEPTION 'the journal only grows'; END"

_IN_ORDER = f"""
DECLARE added record;
BEGIN
    FOR added IN
        SELECT originator_version / {SPAN} * {SPAN} AS header, MAX(originator_version) AS last
        FROM new_rows GROUP BY 1
    LOOP
        PERFORM FROM {{journal}} WHERE originator_version = added.header
            AND added.header > 0 AND xmin = pg_current_xact_id()::xid
            AND originator_id = '{ENTRY_STREAM}' AND topic = '{ENTRY_TOPIC}'
            AND added.last - added.header
                <= COALESCE((convert_from(state, 'UTF8')::json ->> 'facts')::bigint, {SPAN});
        IF NOT FOUND THEN
            RAISE EXCEPTION 'an event is accepted only in the transaction of its header';
        END IF;
    END LOOP;
    RETURN NULL;
END
"""

# At the commit, when the entry is whole. The owner is exempt: a restore brings others' entries.
_IS_SEALED = f"""
DECLARE
    written text := convert_from(NEW.state, 'UTF8');
    header json := written::json;
    before json;
    events record;
BEGIN
    IF (SELECT pg_has_role(session_user, relowner, 'MEMBER') FROM pg_class WHERE oid = TG_RELID)
    THEN RETURN NULL; END IF;
    IF (header ->> 'actor' = session_user::text AND (
        SELECT COUNT(*) = COUNT(DISTINCT key) FROM json_object_keys(header) AS key)) IS NOT TRUE
    THEN RAISE EXCEPTION 'the actor of an entry must be the connected role'; END IF;

    SELECT convert_from(state, 'UTF8')::json INTO before FROM {{journal}}
    WHERE originator_version = NEW.originator_version - {SPAN};
    IF ((header ->> 'position')::bigint * {SPAN} = NEW.originator_version
        AND header ->> 'previous' = CASE WHEN NEW.originator_version = {SPAN}
            THEN '{NO_HASH}' ELSE before ->> 'hash' END
        AND (header ->> 'format')::int >= COALESCE((before ->> 'format')::int, 1)
        AND (header ->> 'calculation')::int >= COALESCE((before ->> 'calculation')::int, 1)
    ) IS NOT TRUE
    THEN RAISE EXCEPTION 'an entry must follow the last one, in its format or a later one'; END IF;

    IF ((header ->> 'recorded_at')::timestamptz
        BETWEEN COALESCE((before ->> 'recorded_at')::timestamptz, '-infinity')
        AND GREATEST((before ->> 'recorded_at')::timestamptz,
            clock_timestamp() + interval '{CLOCK_SKEW.seconds} seconds')) IS NOT TRUE
    THEN RAISE EXCEPTION 'the clock of an entry is ahead of the server''s, or runs back'; END IF;

    SELECT COUNT(*) AS count,
        COALESCE(string_agg(chr(10) || originator_id || ' ' || topic || ' '
            || encode(sha256(state), 'hex'), '' ORDER BY originator_version), '') AS seals,
        COALESCE(bool_and(is_sound IS TRUE), TRUE) AS are_sound
    INTO events FROM (
        SELECT *, originator_id <> '{ENTRY_STREAM}' AND topic <> '{ENTRY_TOPIC}'
            AND state IS NOT NULL
            AND notification_id > lag(notification_id, 1, NEW.notification_id)
                OVER (ORDER BY originator_version) AS is_sound
        FROM {{journal}} WHERE originator_version
            BETWEEN NEW.originator_version + 1 AND NEW.originator_version + {SPAN} - 1
    ) AS of_entry;
    IF (events.are_sound AND events.count = (header ->> 'facts')::bigint
        AND NEW.notification_id > COALESCE((
            SELECT notification_id FROM {{journal}}
            WHERE originator_version < NEW.originator_version
            ORDER BY originator_version DESC LIMIT 1), 0)
        AND (SELECT MAX(notification_id) FROM {{journal}}) <= pg_sequence_last_value(
            pg_get_serial_sequence(TG_RELID::regclass::text, 'notification_id'))
        AND header ->> 'hash' = encode(sha256(convert_to(
            replace(written, '"hash":"' || (header ->> 'hash') || '",', '') || events.seals,
            'UTF8')), 'hex')) IS NOT TRUE
    THEN RAISE EXCEPTION 'an entry must be whole and in order, and match its hash'; END IF;
    RETURN NULL;
END
"""

# For each guard: its function's body, and its trigger.
_GUARDS = {
    f"{TABLE}_only_grows": (
        _ONLY_GROWS,
        "TRIGGER {name} BEFORE UPDATE OR DELETE OR TRUNCATE ON {journal} FOR EACH STATEMENT",
    ),
    f"{TABLE}_with_header": (
        _IN_ORDER,
        "TRIGGER {name} AFTER INSERT ON {journal} REFERENCING NEW TABLE AS new_rows "
        "FOR EACH STATEMENT",
    ),
    f"{TABLE}_actor_is_role": (
        _IS_SEALED,
        "CONSTRAINT TRIGGER {name} AFTER INSERT ON {journal} DEFERRABLE INITIALLY DEFERRED "
        f"FOR EACH ROW WHEN (NEW.originator_version % {SPAN} = 0)",
    ),
}
_SEARCH_PATH = "search_path=pg_catalog, pg_temp"
_INSTALLED = """
SELECT tgname, prosrc FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
WHERE tgrelid = %s::regclass AND tgenabled IN ('O', 'A') AND proconfig = ARRAY[%s]
"""


def _journal(schema: str) -> str:
    return Identifier(schema, TABLE).as_string()


def are_installed(connection: Connection[Any], schema: str) -> bool:
    found = connection.execute(_INSTALLED, [_journal(schema), _SEARCH_PATH]).fetchall()
    wanted = {(name, body.format(journal=_journal(schema))) for name, (body, _) in _GUARDS.items()}
    return wanted <= set(found)


def install(connection: Connection[Any], schema: str) -> None:
    """Within the caller's transaction, so that the journal is never unguarded."""
    journal = Identifier(schema, TABLE)
    for name, (body, trigger) in _GUARDS.items():
        names = {"name": Identifier(name), "function": Identifier(schema, name), "journal": journal}
        statements = (
            "DROP TRIGGER IF EXISTS {name} ON {journal};"
            "CREATE OR REPLACE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql "
            f"SET {_SEARCH_PATH} AS {{body}};"
            f"CREATE {trigger} EXECUTE FUNCTION {{function}}()"
        )
        connection.execute(
            SQL(statements).format(body=body.format(journal=_journal(schema)), **names)
        )
