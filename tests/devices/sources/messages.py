"""Messages written out by hand from the plugins' layouts, and a reader of the events that they give."""

import json
from dataclasses import dataclass, field

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources.intake import Intake

INTERFACE_SPIKE = [
    b"EVENT\x00",
    b'{"message_num": 41, "type": "spike", "spike": {"stream": "Rhythm Data", "source_node": 103,\r\n'
    b' "electrode": "Electrode 7", "sample_num": 900123, "num_channels": 1, "num_samples": 40,\r\n'
    b' "sorted_id": 2, "threshold": [-50.0]}, "timestamp": 1750000000123}',
    bytes(160),
]
INTERFACE_TTL = [
    b"EVENT\x00",
    b'{"message_num": 42, "type": "event", "content": {"stream": "Rhythm Data", "source_node": 100,'
    b' "type": 3, "sample_num": 900000}, "data_size": 10, "timestamp": 1750000000123}',
    bytes.fromhex("02 01 05 00 00 00 00 00 00 00"),
]
INTERFACE_DATA = [
    b"DATA\x00",
    b'{"message_num": 43, "type": "data", "content": {"stream": "Rhythm Data", "channel_num": 0,'
    b' "channel_name": "CH1", "num_samples": 697, "sample_num": 899800, "sample_rate": 30000.0},'
    b' "data_size": 2788, "timestamp": 1750000000124}',
    bytes(2788),
]
RAW_TTL = [
    b"\0\0",
    bytes.fromhex("01036400 11270000 A0BB0D0000000000 000000000000F0BF 0201 0500000000000000"),
]
RAW_SPIKE = [
    b"\1\0",
    bytes.fromhex("02016700 11270600 1BBC0D0000000000 000000000000F0BF 0200 000048C2 0000AFC2"),
]


def own(counter, spikes=(), edges=(), **changes):
    message = {"rigapp": 1, "counter": counter, "sample_rate_hz": 30000, "spikes": spikes, "edges": edges}
    return [json.dumps(message | changes).encode()]


def broadcast_ttl(sample=900000, stream="Rhythm Data", line=2, state=True):
    ttl = {"event_type": "ttl", "stream": stream, "source_node": 106, "sample_rate": 30000.0}
    ttl |= {"channel_name": "TTL Input", "sample_number": sample, "line": line, "state": state}
    return [b"\0\0", json.dumps(ttl).encode()]


def broadcast_spike(sample=900123, stream="Rhythm Data"):
    spike = {"event_type": "spike", "stream": stream, "source_node": 106, "electrode": "Electrode 7"}
    spike |= {
        "num_channels": 1,
        "sample_rate": 30000.0,
        "sample_number": sample,
        "sorted_id": 2,
        "amp1": 87.5,
    }
    return [b"\1\0", json.dumps(spike).encode()]


@dataclass
class Heard:
    #: (label, sample, epoch)
    spikes: list = field(default_factory=list)
    #: (sample, epoch, line, rising)
    edges: list = field(default_factory=list)
    labels: list = field(default_factory=list)
    clocks: list = field(default_factory=list)
    alerts: dict = field(default_factory=dict)
    counts: object = None

    def add(self, events):
        for event in events:
            if event.kind == "units":
                self.labels += event.fields["labels"]
            elif event.kind == "spikes":
                self.spikes += [(self.labels[unit], at, epoch) for at, unit, epoch in event.table.tolist()]
            elif event.kind == "edges":
                self.edges += event.table.tolist()
            elif event.kind == "clock":
                self.clocks.append((event.fields["epoch"], event.fields["sample_rate_hz"]))
            else:
                self.alerts[event.fields["topic"]] = event.fields["message"]


def hear(messages, every_s=0.02, sync_line=2, **settings):
    """What an intake makes of messages that arrive at even intervals."""
    intake = Intake(SpikeSettings(**settings), sync_line)
    heard, time_s = Heard(counts=intake.counts), 0.0
    for message in messages:
        time_s += every_s
        intake.add(message, time_s)
        heard.add(intake.take(time_s))
    heard.add(intake.take(time_s + 3))
    return heard
