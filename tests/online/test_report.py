import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from html import unescape

import pytest

from rigapp.session.events import Event
from tests.rig.commands import rigapp

NAMES = ["<b>x</b>", "=1+1", "$\\frac$", '"><script>document.title="run"</script>']
#: Loads the report in a frame, and writes down what the browser made of it.
PROBE = """<iframe src="report.html" width="1300" onload="
const page = this.contentDocument, images = [...page.images];
document.body.textContent = JSON.stringify({
  units: [...page.querySelectorAll('th.unit')].map(cell => cell.textContent),
  markup: page.querySelectorAll('b, script').length,
  images: images.length,
  broken: images.filter(image => !image.naturalWidth).length,
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
  text: page.body.innerText,
})"></iframe>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_report_renders_in_a_browser_and_names_stay_text(eventful_session, tmp_path):
    session = shutil.copytree(eventful_session.path, tmp_path / "session")
    with closing(sqlite3.connect(session / "journal.sqlite")) as journal, journal:
        for row, payload in journal.execute("SELECT id, payload FROM events WHERE kind = 'units'").fetchall():
            labels = [
                NAMES[unit - 1] if unit <= len(NAMES) else unit for unit in json.loads(payload)["labels"]
            ]
            journal.execute(
                "UPDATE events SET payload = ? WHERE id = ?", (Event.of("units", labels=labels).payload, row)
            )
    rigapp("report", session)
    (session / "probe.html").write_text(PROBE)
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    browser = ["chromium", "--headless", "--no-first-run", *(f"--disable-{what}" for what in quiet)]
    browser += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'browser'}", "--dump-dom"]
    browser += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run(
        [*browser, (session / "probe.html").as_uri()], capture_output=True, text=True, check=True
    ).stdout
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert set(NAMES) < set(seen["units"])
    assert len(seen["units"]) == 2 * 8
    assert (seen["markup"], seen["broken"], seen["fetched"]) == (0, 0, 0)
    assert seen["images"] > 16
    for phrase in ("Gaze", "The eye was shut", "Sync edges did not confirm", "5 x 8 checks", "model cells"):
        assert phrase in seen["text"]
