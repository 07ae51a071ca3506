import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from rigapp import RigError, open_session
from rigapp.session.folder import FORMAT_VERSION, create, discard_if_empty, read_header
from tests.online.sessions import assert_same_maps

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def session(tmp_path):
    return Path(shutil.copytree(FIXTURES / f"format-{FORMAT_VERSION}", tmp_path / "a moved #1 session 100%"))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_session_of_every_format_opens_and_gives_its_live_maps(version):
    stored = open_session(FIXTURES / f"format-{version}")
    assert len(stored.blocks) == 3
    for block in stored.blocks:
        with np.load(stored.path / "maps" / f"block-{block + 1}.npz") as live:
            maps = stored.maps(block)
            np.testing.assert_array_equal(maps.n_spikes, live["n_spikes"])
            np.testing.assert_allclose(maps.sta, live["sta"], atol=1e-4)
            assert maps.n_spikes.sum() > 100


def test_an_empty_session_that_another_program_holds_is_left(session, tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "The process cannot access the file")

    create(tmp_path / "empty", read_header(session), {})
    monkeypatch.setattr(Path, "unlink", held)
    discard_if_empty(tmp_path / "empty")
    assert not open_session(tmp_path / "empty").blocks


def test_a_newer_format_is_refused(session):
    header = json.loads((session / "session.json").read_text())
    (session / "session.json").write_text(json.dumps({**header, "format_version": FORMAT_VERSION + 1}))
    with pytest.raises(RigError, match="Install a newer rigapp"):
        open_session(session)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("session.json", b"{", "session.json is damaged"),
        ("session.json", None, "has no session.json"),
        ("journal.sqlite", b"not a database" * 100, "journal.sqlite cannot be read"),
        ("journal.sqlite", None, "journal.sqlite is missing"),
    ],
)
def test_a_damaged_session_is_named(session, name, content, message):
    (session / name).unlink() if content is None else (session / name).write_bytes(content)
    with pytest.raises(RigError, match=message):
        open_session(session)


_WRITE_AND_DIE = """
import os, sys
from pathlib import Path
from rigapp.session.events import Event
from rigapp.session.journal import JournalWriter
writer = JournalWriter(Path(sys.argv[1]))
writer.append([(0.0, Event.of("command", action="note", text="last words"))])
os._exit(0)
"""
_READ_AS_NOBODY = """
import os, sys, rigapp.online.stored
if os.geteuid() == 0:
    os.seteuid(65534)
print(rigapp.open_session(sys.argv[1]).events("command")[-1]["text"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("with_index", [True, False])
def test_a_killed_session_opens_whole_from_a_read_only_folder(session, with_index):
    subprocess.run([sys.executable, "-c", _WRITE_AND_DIE, session / "journal.sqlite"], check=True)
    assert (session / "journal.sqlite-wal").stat().st_size
    if not with_index:
        (session / "journal.sqlite-shm").unlink()
    with tempfile.TemporaryDirectory() as public:
        locked = Path(shutil.copytree(session, Path(public, "session")))
        for path in (Path(public), locked, *locked.iterdir()):
            path.chmod(0o555)
        before = sorted(path.name for path in locked.iterdir())
        read = subprocess.run([sys.executable, "-c", _READ_AS_NOBODY, locked], capture_output=True, text=True)
        assert (read.stdout, read.stderr) == ("last words\n", "")
        assert sorted(path.name for path in locked.iterdir()) == before


def test_a_moved_session_gives_the_same_maps(session):
    assert_same_maps(open_session(session).maps(), open_session(FIXTURES / f"format-{FORMAT_VERSION}").maps())
