"""Backups. One is a SQLite file whatever it was taken from, and restores into either kind."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server import audit, schema
from ectopy.server.database import Database, revision_of, upgrade

_ROWS_AT_ONCE = 200  # a part of a report is a quarter of a megabyte
_VERSION_TABLE = "alembic_version"
_WITHOUT_AUDIT = "0001"  # a revision


def back_up(database: Database, path: Path) -> None:
    """Copies the database as it was at one moment. The file appears only once it is whole."""
    if os.path.lexists(path):
        raise EctopyError(f"{path} exists: give the backup a new name")
    try:
        with (
            tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as drafts,
            database.snapshot() as source,
        ):
            revision = revision_of(source)
            if revision is None:
                raise EctopyError(f"the database {database.name} is empty: check --database")
            draft = Path(drafts, "backup.db")
            draft.touch(mode=0o600)
            with _open_file(draft, "rw") as target:
                upgrade(target, database.name, revision)
                _copy(source, target)
                target.commit()
            draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise EctopyError(f"cannot write {path} ({error.strerror}): choose another place") from None
    if revision != _WITHOUT_AUDIT:
        audit.record(database, audit.Actor.operator(), "exported", f"a backup, to {path}")


def check(path: Path) -> None:
    if not path.is_file():
        raise EctopyError(f"there is no backup at {path}")
    with _open_file(path, "ro") as source:
        if (
            not revision_of(source)
            or source.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok"
        ):
            raise EctopyError(f"{path} is not a whole backup of Ectopy's: choose another")


def restore(database: Database, path: Path) -> None:
    """From a file that `check` has passed. All or nothing, and only into an empty database."""
    with _open_file(path, "ro") as source:
        revision = str(revision_of(source))
        with database.migrating() as target:
            _clear(target, database.name)
            upgrade(target, str(path), revision)
            _copy(source, target)
            upgrade(target, database.name)
            target.execute(schema.sessions.delete())  # they may have been ended since
            if target.dialect.name == "postgresql":
                _continue_numbering(target)


@contextmanager
def _open_file(path: Path, mode: str) -> Iterator[sa.Connection]:
    """Without the server's log beside it. Its errors name the file and not the database."""
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    engine = sa.create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), poolclass=sa.NullPool
    )

    @sa.event.listens_for(engine, "handle_error")
    def explain(context: sa.engine.ExceptionContext) -> None:
        doing = "read" if mode == "ro" else "write"
        raise EctopyError(f"cannot {doing} the backup ({context.original_exception})")

    with engine.connect() as connection:
        yield connection


def _our_tables(connection: sa.Connection) -> sa.MetaData:
    """As they are at that database's revision."""
    found = sa.MetaData()
    found.reflect(connection, only=lambda name, _: name in schema.metadata.tables)
    return found


def _copy(source: sa.Connection, target: sa.Connection) -> None:
    for table in _our_tables(target).sorted_tables:
        with source.execute(table.select().execution_options(yield_per=_ROWS_AT_ONCE)) as rows:
            for some in rows.mappings().partitions():
                target.execute(table.insert(), [dict(row) for row in some])


def _clear(connection: sa.Connection, name: str) -> None:
    """Drops the empty tables that an earlier command has made."""
    if revision_of(connection) is None:
        return
    upgrade(connection, name)  # refuses another program's
    if connection.scalar(sa.select(schema.tokens.c.id).limit(1)):
        raise EctopyError(f"the database {name} is in use: restore into a new one, with --database")
    schema.metadata.drop_all(connection)
    connection.exec_driver_sql(f"DROP TABLE {_VERSION_TABLE}")


def _continue_numbering(connection: sa.Connection) -> None:
    for table in schema.metadata.sorted_tables:
        if (key := table.autoincrement_column) is not None:
            sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
            connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(key))))


def _sync_folder(folder: Path) -> None:
    """Makes a file's new name last. Windows cannot open a folder, and does not need to."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
