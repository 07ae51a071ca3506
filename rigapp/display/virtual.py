"""A virtual screen, for computers that have no real one and for tests that read pixels."""

import mmap
import os
import select
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.display.priority import NICE
from rigapp.errors import RigError

_START_TIMEOUT_S = 60.0
#: The shell outlives us just long enough to tidy up: its input ends however this process ends.
_KEEPER = """
Xvfb -displayfd 1 -screen 0 "$1" -fbdir "$2" -nolisten tcp -noreset -nocursor 2>"$2/log" &
exec >&-
# Every flip waits for this server, so it gets the display's priority where that is allowed.
{ renice -n "$3" -p $! && echo "$3" >/proc/self/autogroup; } >/dev/null 2>&1
read _
kill $! 2>/dev/null
wait
rm -r "$2"
"""


def has_screen() -> bool:
    """Whether windows have somewhere to open."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


class VirtualScreen:
    """An Xvfb server. A process whose DISPLAY is `name` opens its windows on it."""

    def __init__(self, size_px: tuple[int, int]) -> None:
        if shutil.which("Xvfb") is None:
            raise RigError(
                "A virtual screen needs Xvfb, which is not installed. On Debian or Ubuntu: "
                "sudo apt-get install xvfb. On Windows and macOS, use a real screen (no --headless)."
            )
        folder = Path(tempfile.mkdtemp(prefix="rigapp-screen-"))
        # In a session of its own, so that Ctrl-C does not take the screen away from closing windows.
        self._keeper = subprocess.Popen(
            ["sh", "-c", _KEEPER, "sh", f"{size_px[0]}x{size_px[1]}x24", str(folder), str(NICE)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._keeper.stdout is not None
        with self._keeper.stdout as answer:
            answered = select.select([answer], [], [], _START_TIMEOUT_S)[0]
            number = answer.readline().decode().strip() if answered else ""
        if not number:
            log = " ".join((folder / "log").read_text(errors="replace").split())
            self.close()
            raise RigError(f"The virtual screen did not start. Xvfb said: {log[-400:] or 'nothing'}")
        self.name = f":{number}"
        #: The file that holds the screen's pixels, for `map_pixels` in another process.
        self.path = folder / "Xvfb_screen0"
        self._pixels = map_pixels(self.path)

    def pixels(self) -> NDArray[np.uint8]:
        """A copy of what is on the screen now, as (row, column, RGB) with row 0 at the top."""
        copy: NDArray[np.uint8] = self._pixels.copy()
        return copy

    def close(self) -> None:
        assert self._keeper.stdin is not None
        self._keeper.stdin.close()
        self._keeper.wait()


def map_pixels(path: Path) -> NDArray[np.uint8]:
    """A live, read-only view of a virtual screen's file (XWD format), as (row, column, RGB)."""
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    header = struct.unpack_from(">25I", memory)
    width, height, big_endian, row_bytes = header[4], header[5], header[7], header[12]
    start = header[0] + 12 * header[19]  # past the header and the colour table
    rows = np.frombuffer(memory, np.uint8, height * row_bytes, start).reshape(height, -1, 4)[:, :width]
    return rows[..., 1:] if big_endian else rows[..., 2::-1]
