import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from rigapp.config.profile.spikes import SpikeSettings
from tests.devices.sources.messages import (
    INTERFACE_DATA,
    INTERFACE_SPIKE,
    INTERFACE_TTL,
    RAW_SPIKE,
    RAW_TTL,
    broadcast_spike,
    broadcast_ttl,
    hear,
    own,
)

EXAMPLES = {
    "rigapp": [own(0, [[3, 900123]], [[2, 900000, 1]])],
    "open-ephys": [INTERFACE_SPIKE, INTERFACE_TTL, INTERFACE_DATA],
    "event-broadcaster": [broadcast_spike(), broadcast_ttl(), RAW_SPIKE, RAW_TTL],
}


@pytest.mark.parametrize(
    ("messages", "profile", "label"),
    [
        (EXAMPLES["rigapp"], {}, 3),
        (EXAMPLES["open-ephys"], {"source": "open-ephys"}, "Rhythm Data/Electrode 7/2"),
        ([broadcast_ttl(), broadcast_spike()], {"source": "event-broadcaster"}, "Rhythm Data/Electrode 7/2"),
        (
            [broadcast_ttl(state=1), broadcast_spike()],
            {"source": "event-broadcaster"},
            "Rhythm Data/Electrode 7/2",
        ),
        ([RAW_TTL, RAW_SPIKE], {"source": "event-broadcaster", "sample_rate_hz": 30000}, "10001/103.6/2"),
    ],
)
def test_each_format_gives_the_same_spike_and_edge(messages, profile, label):
    heard = hear(messages, **profile)
    assert heard.spikes == [(label, 900123, 0)]
    assert heard.edges == [(900000, 0, 2, 1)]
    assert heard.clocks == [(0, 30000)]
    assert heard.alerts == {}


@pytest.mark.parametrize("sent", EXAMPLES)
@pytest.mark.parametrize("expected", EXAMPLES)
def test_a_stream_of_another_format_is_named(sent, expected):
    alerts = hear(EXAMPLES[sent][:2], source=expected).alerts
    assert (f'source = "{sent}"' in alerts.get("spike format", "")) == (sent != expected)


@pytest.mark.parametrize("source", EXAMPLES)
@pytest.mark.parametrize(
    ("message", "name"),
    [
        (
            [b"EVENT\0", b'{"message_no": 7, "type": "spike", "spike": {"n_channels": 1}}', b""],
            "Interface 0.2",
        ),
        ([b"\1\0", bytes(8), bytes(40)], "Event Broadcaster 0.1"),
        ([b"spike/sortedid:1/id:3", b"{}"], "Event Broadcaster 0.1"),
        (own(0, rigapp=2), "version 2"),
        ([b'{"rigapp": 2, "something": "new"}'], "version 2"),
    ],
)
def test_an_old_or_a_newer_version_is_named(source, message, name):
    assert name in hear([message], source=source).alerts["spike format"]


def test_a_header_cut_by_a_name_that_is_not_ascii_is_explained():
    header = INTERFACE_SPIKE[1].replace(b"Electrode", "Électrode".encode())[:-1]
    assert "non-ASCII" in hear([[b"EVENT\0", header, bytes(160)]], source="open-ephys").alerts["spike format"]


@pytest.mark.parametrize(
    "message",
    [
        own(0, [[1, -1]]),
        own(0, [[1, 2**60]]),
        own(0, [[1, 0.5]]),
        own(0, [[1, 0], [1, 10**12]]),
        own(0, [[2**70, 1]]),
        own(0, [[True, 1]]),
        own(0, [["", 1]]),
        own(0, [["a\x1b[2J", 1]]),
        own(0, [["\ud800", 1]]),
        own(0, [["x" * 201, 1]]),
        own(0, edges=[[256, 1, 1]]),
        own(0, edges=[[0, 1, 2]]),
        own(-1),
        *(own(0, sample_rate_hz=rate) for rate in (0, -30000, 1e300, float("nan"), float("inf"), None)),
        own(0, padding="x" * 9_000_000),
        [b"[" * 100_000],
        [b'{"rigapp": ' + b"9" * 100_000 + b"}"],
        [b""],
        own(0) * 2,
    ],
    ids=lambda message: str(message[0][-50:]),
)
def test_absurd_messages_are_counted_and_leave_nothing(message):
    heard = hear([message])
    assert (heard.counts.malformed, heard.spikes, heard.edges, heard.clocks) == (1, [], [], [])
    assert "tcp://127.0.0.1:5556" in heard.alerts["spike format"]


@pytest.mark.parametrize(("source", "message"), [(s, m) for s in EXAMPLES for m in EXAMPLES[s]])
def test_a_message_cut_anywhere_is_malformed(source, message):
    cut = [
        [*message[:k], frame[:length], *message[k + 1 :]]
        for k, frame in enumerate(message)
        for length in range(min(len(frame), 300))
    ]
    cut += [message[:k] for k in range(1, len(message))]
    assert hear(cut, source=source).counts.malformed == len(cut)


@settings(max_examples=150)
@given(st.sampled_from([(s, m) for s in EXAMPLES for m in EXAMPLES[s]]), st.data())
def test_a_damaged_copy_never_begins_an_epoch(example, data):
    source, message = example
    k = data.draw(st.integers(0, len(message) - 1))
    at = data.draw(st.integers(0, min(len(message[k]), 250)))
    junk = data.draw(st.binary(max_size=4) | st.text("0123456789e-", max_size=9).map(str.encode))
    damaged = [*message[:k], message[k][:at] + junk + message[k][at + 1 :], *message[k + 1 :]]
    heard = hear([message, damaged], source=source)
    assert heard.counts.messages == 2
    assert heard.counts.restarts == 0
    assert {epoch for *_, epoch in heard.spikes} <= {0}


def test_units_come_at_any_time_and_a_number_is_the_same_unit_as_its_text():
    heard = hear([own(0, [[7, 1]]), own(1, [["<b>é</b>", 2], ["7", 3], [-1, 4]])])
    assert [label for label, *_ in heard.spikes] == [7, "<b>é</b>", 7, -1]


def test_units_past_the_limit_are_counted_and_the_others_go_on():
    heard = hear([own(0, [[unit, 5] for unit in range(10_003)]), own(1, [[2, 9]])])
    assert (len(heard.labels), heard.counts.excess, heard.spikes[-1]) == (10_000, 3, (2, 9, 0))
    assert "10000 units" in heard.alerts["spike units"]


@pytest.mark.parametrize(
    ("source", "message", "remedy"),
    [("open-ephys", INTERFACE_SPIKE, "Select one channel"), ("event-broadcaster", RAW_SPIKE, "to JSON")],
)
def test_a_stream_without_a_rate_is_kept_and_reported(source, message, remedy):
    heard = hear([message], source=source)
    assert (len(heard.spikes), heard.clocks) == (1, [])
    assert remedy in heard.alerts["sample rate"]


def test_the_streams_rate_overrules_the_profiles():
    heard = hear(EXAMPLES["open-ephys"], source="open-ephys", sample_rate_hz=40000)
    assert heard.clocks == [(0, 40000), (1, 30000)]
    assert "30000 Hz" in heard.alerts["sample rate"]


@pytest.mark.parametrize("address", ["127.0.0.1:5556", "tcp://*:5556", "tcp://rig", "tcp://rig:99999", ""])
def test_an_address_that_cannot_be_dialled_is_refused(address):
    with pytest.raises(ValidationError, match="host and port"):
        SpikeSettings(address=address)
