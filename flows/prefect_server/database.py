"""Bring Prefect's database up to date, without paying for its hundred migrations at every start."""

import asyncio
import os
import shutil
import sqlite3
import sys
import zlib
from contextlib import closing, suppress
from pathlib import Path

import prefect
from filelock import FileLock
from prefect.server.database import provide_database_interface
from prefect.settings import get_current_settings
from pydantic import SecretStr
from sqlalchemy import make_url

_SQLITE = "sqlite+aiosqlite:///"

_STAMP = zlib.crc32(prefect.__version__.encode()) >> 1
"""Kept in SQLite's `user_version`, to say which Prefect last migrated the file."""


def prepare_database() -> None:
    database = _database_file()
    if database is None:
        _migrate()
        return
    try:
        with FileLock(database.with_name(f"{database.name}.lock")):
            _prepare_file(database)
    except sqlite3.OperationalError as error:
        sys.exit(f"{database}: {error}. Check its permissions and the free space.")
    except sqlite3.DatabaseError as error:
        sys.exit(f"{database}: {error}. It holds only the history shown in the UI: move it away to start a new one.")


def _database_file() -> Path | None:
    settings = get_current_settings()
    secret = settings.server.database.connection_url
    url, at_home = secret.get_secret_value() if secret else "", settings.home / "prefect.db"
    if url.startswith(_SQLITE) and Path(url.removeprefix(_SQLITE)) == at_home:
        # Prefect pastes its home into a URL, where %20 or ? would mean something else. A bare name is always safe.
        os.chdir(settings.home)
        settings.server.database.connection_url = SecretStr(_SQLITE + at_home.name)
        return at_home
    if not url.startswith(_SQLITE) or "?" in url or ":memory:" in url:
        return None
    return Path(make_url(url).database or "")


def _prepare_file(database: Path) -> None:
    unfinished = database.with_name(f"{database.name}.unfinished")
    is_new = unfinished.exists() or not database.exists()
    if is_new:
        unfinished.touch()
        for suffix in ("", "-wal", "-shm"):
            database.with_name(database.name + suffix).unlink(missing_ok=True)
        _copy_template(database)
    if _stamp_of(database) != _STAMP:
        _migrate()
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            connection.execute(f"PRAGMA user_version = {_STAMP}")
            if is_new:
                _keep_template(connection)
    unfinished.unlink(missing_ok=True)


def _migrate() -> None:
    asyncio.run(provide_database_interface().create_db())


def _stamp_of(database: Path) -> int:
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _template() -> Path:
    """An empty, migrated database that all of a user's lakes start from. Doing without it costs only time."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "tocsin" / f"prefect-{prefect.__version__}.db"


def _copy_template(database: Path) -> None:
    try:
        shutil.copyfile(_template(), database)
        with closing(sqlite3.connect(database)) as connection:
            intact = connection.execute("PRAGMA quick_check").fetchone()[0] == "ok"
    except (OSError, RuntimeError, sqlite3.Error):
        intact = False
    if not intact:
        database.unlink(missing_ok=True)


def _keep_template(connection: sqlite3.Connection) -> None:
    with suppress(OSError, RuntimeError, sqlite3.Error):
        template = _template()
        template.parent.mkdir(parents=True, exist_ok=True)
        partial = template.with_suffix(f".{os.getpid()}")
        try:
            connection.execute("VACUUM INTO ?", (str(partial),))
            partial.replace(template)
        finally:
            partial.unlink(missing_ok=True)
