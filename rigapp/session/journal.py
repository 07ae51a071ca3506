"""The journal: every raw event of a run, in order, in one SQLite file that survives a kill."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from rigapp.errors import RigError
from rigapp.session.events import Event

_PAGE_ROWS = 500
_LAST_ROW = 2**62


class Row(NamedTuple):
    id: int
    #: When the recorder wrote it. This paces a replay and is never the time of a spike.
    time_s: float
    event: Event


class JournalWriter:
    """Appends to a journal, creating it if need be. Each `append` is stored whole or not at all."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
        self._database.executescript(
            """
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            CREATE TABLE IF NOT EXISTS events (
                id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT NOT NULL, payload BLOB NOT NULL
            );
            """
        )

    def append(self, events: Iterable[tuple[float, Event]]) -> None:
        with self._database:
            self._database.executemany(
                "INSERT INTO events (time_s, kind, payload) VALUES (?, ?, ?)",
                [(time_s, event.kind, event.payload) for time_s, event in events],
            )

    def close(self) -> None:
        self._database.close()


class Journal:
    """Reads a journal, also while it is being written, after a kill, or on a read-only disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        if not path.is_file():
            raise RigError(f"{path} is missing. Copy the whole session folder.")
        try:
            try:
                self._database = _read_only(path)
            except sqlite3.OperationalError:
                # SQLite must write an index to read a write-ahead log, which a read-only disk forbids.
                self._scratch = tempfile.TemporaryDirectory(prefix="rigapp-")
                for part in (path, path.with_name(path.name + "-wal")):
                    if part.exists():
                        shutil.copyfile(part, Path(self._scratch.name, part.name))
                self._database = _read_only(Path(self._scratch.name, path.name))
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from None

    def rows(
        self, after: int = 0, until: int = _LAST_ROW, kinds: Collection[str] | None = None
    ) -> Iterator[Row]:
        """The rows with `after < id <= until`. No lock is held between pages."""
        chosen = "" if kinds is None else f"AND kind IN ({', '.join('?' * len(kinds))})"
        query = f"SELECT * FROM events WHERE id > ? AND id <= ? {chosen} ORDER BY id LIMIT {_PAGE_ROWS}"
        while True:
            try:
                page = self._database.execute(query, (after, until, *(kinds or ()))).fetchall()
            except sqlite3.DatabaseError as error:
                raise self._damaged(error) from None
            for id_, time_s, kind, payload in page:
                yield Row(id_, time_s, Event(kind, payload))
            if len(page) < _PAGE_ROWS:
                return
            after = page[-1][0]

    def last(self) -> Row | None:
        try:
            (last_id,) = self._database.execute("SELECT max(id) FROM events").fetchone()
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from None
        return next(self.rows(last_id - 1, last_id)) if last_id else None

    def copy_to(self, path: Path) -> None:
        try:
            with closing(sqlite3.connect(path)) as copy:
                self._database.backup(copy)
        except sqlite3.Error as error:
            raise RigError(f"{path} cannot be written ({error}). Check that its disk has room.") from None
        seal(path)

    def close(self) -> None:
        self._database.close()
        if self._scratch:
            self._scratch.cleanup()

    def _damaged(self, error: sqlite3.Error) -> RigError:
        return RigError(
            f"{self.path} cannot be read ({error}). Copy the whole session folder again, "
            "with any file that ends in -wal."
        )


def seal(path: Path) -> None:
    """Fold the write-ahead log into the file. If a reader prevents that, the journal is as good."""
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path, timeout=1)) as database:
        database.execute("PRAGMA journal_mode = DELETE")


def _read_only(path: Path) -> sqlite3.Connection:
    # An empty authority keeps Windows network paths (//server/share) legal for SQLite.
    uri = path.resolve().as_uri()
    uri = uri if uri.startswith("file:///") else "file:////" + uri.removeprefix("file://")
    database = sqlite3.connect(f"{uri}?mode=ro", uri=True, timeout=30, check_same_thread=False)
    try:
        database.execute("SELECT id FROM events LIMIT 1").fetchall()
    except sqlite3.Error:
        database.close()
        raise
    return database
