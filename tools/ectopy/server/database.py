"""Opens SQLite or PostgreSQL, and brings its tables up to date."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self, TypeAlias

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from ectopy.errors import EctopyError

LARGEST_ID = 2**31 - 1

Query: TypeAlias = "sa.Select[*tuple[Any, ...]]"
Row: TypeAlias = "sa.Row[*tuple[Any, ...]]"

_MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = int.from_bytes(b"ectopy")
_BUSY_TIMEOUT_S = 30


class DatabaseError(EctopyError):
    """The database cannot be reached or used, perhaps only for now."""


class NotFoundError(EctopyError):
    pass


class Database:
    """`location` is a SQLAlchemy URL, or the path of a SQLite file."""

    def __init__(self, location: str, *, create: bool = True, migrate: bool = True) -> None:
        url = _parse(location)
        self.location = location
        self._sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self._sqlite else str(url.set(query={}))  # no password
        # SQLite has one writer at a time, and its own way of waiting is to sleep and try again.
        self._writer: AbstractContextManager[object] = (
            threading.Lock() if self._sqlite else nullcontext()
        )
        self._engine = _open_sqlite(url, create) if self._sqlite else _open_postgresql(url)
        try:
            if migrate:
                with self.migrating() as connection:
                    upgrade(connection, self.name)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise DatabaseError(
                f"the database {self.name} cannot be used ({cause}): "
                "check it, the space on its disk, and --database"
            ) from error

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction, which is on disk when the block has ended without an error."""
        with self._writer, self.reading() as connection, connection.begin():
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """Instances that start together take turns, and all but the first find nothing to do."""
        with self.writing() as connection:
            if not self._sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Reads everything as it was at one moment, without holding up writers."""
        with self.reading() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    def scrub(self) -> None:
        """Empties SQLite's log into the main file, and with it the traces of what was deleted."""
        if self._sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")


def revision_of(connection: sa.Connection) -> str | None:
    """None for a database that has no tables of ours."""
    return ",".join(MigrationContext.configure(connection).get_current_heads()) or None


def upgrade(connection: sa.Connection, name: str, revision: str = "head") -> None:
    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if not {revision_of(connection), revision} <= {None, "head", *known}:
        raise EctopyError(
            f"the database {name} belongs to a newer Ectopy, or to another program: "
            "upgrade Ectopy, or name another with --database"
        )
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def find_row(connection: sa.Connection, query: Query, key: sa.Column[int], number: int) -> Row:
    """The row with this number. One that is out of a viewer's scope looks just like none."""
    if 0 < number <= LARGEST_ID and (row := connection.execute(query.where(key == number)).first()):
        return row
    raise NotFoundError(f"there is no {key.table.name.removesuffix('s')} {number}")


def _parse(location: str) -> sa.URL:
    if "://" not in location:
        return sa.URL.create("sqlite", database=location)
    try:
        url = sa.make_url(location)
        if url.get_backend_name() == "sqlite":
            return url
        if url.get_backend_name() in ("postgresql", "postgres"):
            return url.set(drivername="postgresql+psycopg")
    except (sa.exc.ArgumentError, ValueError):
        pass
    raise EctopyError(
        "--database takes the path of a SQLite file, or a URL like postgresql://USER@HOST/NAME"
    )


def _open_postgresql(url: sa.URL) -> sa.Engine:
    try:
        return sa.create_engine(
            url.update_query_dict({"connect_timeout": "10", **url.query}),
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise EctopyError("PostgreSQL needs psycopg: run `pip install 'ectopy[server]'`") from None


def _open_sqlite(url: sa.URL, create: bool) -> sa.Engine:
    if url.database in (None, "", ":memory:"):
        raise EctopyError("a database in memory would lose all that it is sent: name a file")
    path = Path(str(url.database))
    try:
        if not path.exists():
            if not create:
                raise EctopyError(f"there is no database at {path}: name yours with --database")
            path.touch(mode=0o600)  # it will hold health data
    except OSError as error:
        raise EctopyError(
            f"cannot create {path} ({error.strerror}): choose another place with --database"
        ) from None
    engine = sa.create_engine(
        url,
        connect_args={"timeout": _BUSY_TIMEOUT_S, "isolation_level": None},
        hide_parameters=True,
    )
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # The switch to WAL does not wait for another process, as other statements do.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    # FULL, because a device lets go of whatever has been acknowledged.
    for setting in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {setting}")
