import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.gaze_feed import diagnose, feed_statistics
from rigapp.devices.trackers import PARSERS, parser_for
from rigapp.errors import RigError
from rigapp.session.events import GAZE
from rigapp.simulate.tracker import encode


def settings(**keys):
    return GazeSettings(port="loop://", **keys)


def parse(data, chunk=10**6, **keys):
    parser = parser_for(settings(**keys))
    return [sample for at in range(0, len(data), chunk) for sample in parser.feed(data[at : at + chunk])]


def iscan(*words):
    return b"DD" + struct.pack(f"<{len(words)}H", *(word & 0xFFFF for word in words))


@pytest.mark.parametrize(
    ("packet", "keys", "expected"),
    [
        ("44 44 03 0A B4 04 C4 01", {"words": 3, "columns": ("x", "y", "pupil")}, (256.3, 120.4, 45.2, -1)),
        ("44 44 03 0A B4 04 C4 01", {"words": 3, "columns": ("pupil", "y", "x")}, (45.2, 120.4, 256.3, -1)),
        ("44 44 85 FF 44 00", {}, (-12.3, 6.8, math.nan, -1)),
        ("44 44 85 FF 44 00", {"signed": False}, (6541.3, 6.8, math.nan, -1)),
        ("80 03 68 00 2D 00 05 04 19 7F 38 02", {"tracker": "asl"}, (1305, -200, 45, 1000)),
        (
            "80 00 2D 00 05 19 7F 40 38 00",
            {"tracker": "asl", "columns": ("pupil", "x", "y")},
            (1305, -200, 45, -1),
        ),
    ],
)
def test_packets_as_other_software_reads_them(packet, keys, expected):
    np.testing.assert_allclose(parse(bytes.fromhex(packet) * 5, **keys), [expected] * 5)


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        (b"ET_SPL 512 384\r\n", {"tracker": "smi"}, (512, 384)),
        (b"ET_SPL 510 515 380 386\t\n", {"tracker": "smi"}, (510, 380)),
        (b"ET_SPL 510 515 380 386\r\n", {"tracker": "smi", "columns": ("-", "x", "-", "y")}, (515, 386)),
        (b"256.3\t120.4\t45.2\r\n", {"tracker": "text", "columns": ("x", "y", "pupil")}, (256.3, 120.4)),
        (b"1042,511,498\r\n", {"tracker": "text", "columns": ("counter", "x", "y")}, (511, 498)),
        (b"256,3;-120,4;\r", {"tracker": "text"}, (256.3, -120.4)),
        (b"  L  7   -8 \n", {"tracker": "text", "columns": ("-", "y", "x")}, (-8, 7)),
        (b".\t.\n", {"tracker": "text"}, (math.nan, math.nan)),
    ],
)
def test_lines_from_the_middle_of_one(line, keys, expected):
    samples = parse(line[1:] + line * 3, chunk=5, **keys)
    np.testing.assert_allclose([sample[:2] for sample in samples], [expected] * 3)


@pytest.mark.parametrize("chunk", [1, 5, 6, 1000])
@pytest.mark.parametrize("cut", range(6))
def test_a_steady_eye_whose_low_byte_makes_three_in_a_row(cut, chunk):
    samples = parse((iscan(0x0A44, 0x0444) * 12)[cut:], chunk)
    assert [sample[:2] for sample in samples] == [(262.8, 109.2)] * (12 - (cut > 0))


@pytest.mark.parametrize("cut", range(8))
@pytest.mark.parametrize("imitation", [(0x4444, 300), (0x4410, 0x0144), (7, 0x4410)])
def test_a_body_that_imitates_the_header_in_every_packet(cut, imitation):
    if imitation == (0x4444, 300) and cut in (1, 2):
        cut += 2  # From there, the stream is also a valid one with the words in another order.
    stream = b"".join(iscan(imitation[0], 1000 + 3 * k, imitation[1]) for k in range(12))
    samples = parse(stream[cut:], 7, words=3)
    assert [sample.y for sample in samples] == [(1000 + 3 * k) / 10 for k in range(cut > 0, 12)]


@pytest.mark.parametrize("lost", range(6))
def test_a_lost_byte_does_not_leave_a_steady_eye_out_of_step(lost):
    stream = bytearray(iscan(0x0A44, 1200) * 20)
    del stream[36 + lost]
    positions = [sample[:2] for sample in parse(bytes(stream), 1)]
    assert positions[-12:] == [(262.8, 120.0)] * 12


@pytest.mark.parametrize("tracker", PARSERS)
def test_a_sample_is_given_at_its_last_byte(tracker):
    parser, packet = parser_for(settings(tracker=tracker)), encode(settings(tracker=tracker), 31, -7, 45, 3)
    parser.feed(packet * 5)
    packet = packet.rstrip(b"\n")
    assert parser.feed(packet[:-1]) == []
    assert [sample[:2] for sample in parser.feed(packet[-1:])] == [(31, -7)]


@pytest.mark.parametrize("tracker", PARSERS)
@given(
    garbage=st.binary(max_size=300)
    | st.text("D\x80\x00,\n1e9-", max_size=60).map(lambda t: t.encode("latin-1")),
    positions=st.lists(st.tuples(*[st.integers(-1500, 1500)] * 2), min_size=12, max_size=30),
    chunk=st.integers(1, 80),
)
def test_recovery_after_garbage(tracker, garbage, positions, chunk):
    stream = b"".join(encode(settings(tracker=tracker), x, y, 45, k) for k, (x, y) in enumerate(positions))
    samples = parse(stream + garbage + stream, chunk, tracker=tracker)
    assert [sample[:2] for sample in samples[-len(positions) + 2 :]] == positions[2:]


@pytest.mark.parametrize("tracker", PARSERS)
def test_endless_garbage_is_counted_and_not_kept(tracker):
    parser = parser_for(settings(tracker=tracker))
    assert not any(parser.feed(b"7" * 4096) for _ in range(20))
    assert parser.discarded > 20 * 4096 - 1100


@pytest.mark.parametrize(("sent", "set"), [(3, 2), (2, 3), (2, 5), (5, 2), (6, 4), (3, 7)])
def test_a_wrong_word_count_gives_no_samples_and_is_named(sent, set):
    stream = b"".join(iscan(*range(2500 + k, 2500 + k + sent)) for k in range(50))[3:]
    assert parse(stream, words=set) == []
    assert f"words = {sent}" in diagnose(stream, settings(words=set))


def heard_at(data, ratio):
    """What a UART at `ratio` times the sender's rate makes of a packet: 8N1, sampled in mid-bit."""
    line = [bit for byte in data for bit in (0, *((byte >> k) & 1 for k in range(8)), 1)] + [1] * 200
    heard, at = bytearray(), 0.0
    while at < 10 * len(data):
        if line[int(at)]:
            at = int(at) + 1
        else:
            heard.append(sum(line[int(at + (k + 1.5) / ratio)] << k for k in range(8)))
            at += 9.5 / ratio
    return bytes(heard)


@pytest.mark.parametrize("ratio", [1 / 3, 1 / 2, 2, 3, 6, 12])
@pytest.mark.parametrize("tracker", PARSERS)
def test_a_wrong_baud_rate_is_named(tracker, ratio):
    keys = settings(tracker=tracker)
    packets = [encode(keys, 256 + k % 7, 120 - k % 5, 45, k) for k in range(80)]
    assert heard_at(packets[0], 1) == packets[0]
    stream = b"".join(heard_at(packet, ratio) for packet in packets)
    assert parse(stream, tracker=tracker) == []
    assert "wrong baud rate" in diagnose(stream[-1024:], keys)


@pytest.mark.parametrize("sent", PARSERS)
@pytest.mark.parametrize("set", PARSERS)
def test_another_trackers_format_is_named(sent, set):
    stream = b"".join(encode(settings(tracker=sent), 256 + k, 120, 45, k) for k in range(40))
    assert ("cable" if sent == set else f'tracker = "{sent}"') in diagnose(stream, settings(tracker=set))


def test_feed_statistics_show_a_latency_timer():
    gaze = np.zeros(1000, GAZE)
    gaze["time_s"] = np.arange(1000) / 500
    even = feed_statistics(gaze)
    assert (even.rate_hz, even.samples_per_clump, even.clumped) == (pytest.approx(500), 1, False)
    gaze["time_s"] = np.arange(1000) // 8 * 0.016
    clumped = feed_statistics(gaze)
    assert (clumped.rate_hz, clumped.clump_interval_ms) == pytest.approx((500, 16))
    assert (clumped.samples_per_clump, clumped.clumped) == (8, True)
    with pytest.raises(RigError, match="Too few"):
        feed_statistics(gaze[:8])
