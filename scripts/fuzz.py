"""Fuzz our parsers with atheris (`pip install atheris`). Anything but a RigError is a finding.

Usage: python scripts/fuzz.py trackers|spikes|tables [SECONDS]
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["rigapp"]):
    from rigapp.config.profile.gaze import GazeSettings
    from rigapp.config.profile.spikes import SpikeSettings
    from rigapp.config.tables import read_array
    from rigapp.devices.sources.formats import FORMATS
    from rigapp.devices.sources.intake import Intake
    from rigapp.devices.trackers import PARSERS, parser_for
    from rigapp.errors import RigError
    from rigapp.session.imports.phy import cluster_groups
    from rigapp.simulate.amplifier import Burst
    from rigapp.simulate.wire import Wire

#: Splits an input into reads, or into messages and their frames.
MESSAGE, FRAME = b"\xfe\xfe", b"\xfd\xfd"
SCRATCH = tempfile.TemporaryDirectory()
TRACKERS = [GazeSettings.model_validate({"tracker": name, "port": "loop://"}) for name in PARSERS]
SOURCES = [SpikeSettings(source=name) for name in FORMATS]


def trackers(data: bytes) -> None:
    for settings in TRACKERS:
        parser = parser_for(settings)
        for read in data.split(MESSAGE):
            parser.feed(read)


def spikes(data: bytes) -> None:
    for settings in SOURCES:
        intake = Intake(settings, 0)
        for time_s, message in enumerate(data.split(MESSAGE)):
            intake.add(message.split(FRAME), time_s)
            intake.take(time_s)


def tables(data: bytes) -> None:
    path = Path(SCRATCH.name, "cluster_group.tsv")
    path.write_bytes(data)
    with suppress(RigError):
        read_array(path)
    with suppress(RigError):
        cluster_groups(path.parent)


def _seeds(target: str) -> list[bytes]:
    if target == "trackers":
        packets = (
            b"DD\x03\x0a\xb4\x04",
            bytes.fromhex("800368002d000504197f3802"),
            b"ET_SPL 5 3\r\n",
            b"1.5\t2\r\n",
        )
        return [packet * 8 for packet in packets]
    if target == "tables":
        texts = (
            "time,unit\n0.5,a\n",
            "Title\n\n1;2,5\n3;4\n",
            "cluster_id\tgroup\n0\tgood\n",
            '1 2\n"3" 4e2\n',
        )
        return [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-16")]
    burst = Burst(0, 900, 600, np.array([950]), np.array([3]), np.array([990]), np.array([True]))
    wires = [Wire(name, 30_000, 0, raw) for name in FORMATS for raw in (False, True)]
    return [
        MESSAGE.join(FRAME.join(frames) for _ in range(3) for frames in wire.messages(burst))
        for wire in wires
    ]


if __name__ == "__main__":
    targets = {"trackers": trackers, "spikes": spikes, "tables": tables}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    corpus = Path(SCRATCH.name, "corpus")
    corpus.mkdir()
    for number, seed in enumerate(_seeds(sys.argv[1])):
        (corpus / str(number)).write_bytes(seed)
    warnings.simplefilter("error")
    caps = [
        f"-max_total_time={sys.argv[2] if len(sys.argv) > 2 else 120}",
        "-rss_limit_mb=1024",
        "-timeout=10",
    ]
    atheris.Setup([sys.argv[0], str(corpus), "-max_len=4096", *caps], targets[sys.argv[1]])
    atheris.Fuzz()
