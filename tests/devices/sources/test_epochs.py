import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.devices.sources.messages import broadcast_spike, broadcast_ttl, hear, own

START = 9_000_000


def steady(counters, start=START):
    """One spike a message, whose sample tells its counter."""
    return [own(counter, [[1, start + 600 * counter]]) for counter in counters]


def epochs(heard):
    return [epoch for *_, epoch in heard.spikes]


def test_lost_late_and_repeated_messages_after_a_late_start():
    heard = hear(steady([500, 501, 503, 502, 503, 504, 508, 509]))
    assert [(sample - START) // 600 for _, sample, _ in heard.spikes] == [500, 501, 503, 502, 504, 508, 509]
    counts = heard.counts
    assert (counts.lost, counts.out_of_order, counts.stray, counts.restarts) == (3, 1, 1, 0)
    assert "3 lost, 1 late" in heard.alerts["spike messages"]


@given(st.permutations(range(1, 25)), st.sets(st.integers(1, 24)))
def test_in_any_order_each_message_is_kept_once_or_counted_as_lost(order, dropped):
    sent = [0, *(counter for counter in order if counter not in dropped), 25]
    heard = hear(steady(sent))
    assert sorted(heard.spikes) == [(1, START + 600 * counter, 0) for counter in sorted(sent)]
    assert heard.counts.lost == len(dropped)


@pytest.mark.parametrize("every_s", [0.02, 1e-6])
@pytest.mark.parametrize("n_after", [5, 300])
def test_a_restart_keeps_every_spike_on_its_own_clock(every_s, n_after):
    heard = hear(steady(range(400, 450)) + steady(range(n_after), start=0), every_s)
    assert epochs(heard) == [0] * 50 + [1] * n_after
    assert heard.clocks == [(0, 30000), (1, 30000)]
    assert (heard.counts.lost, heard.counts.stray, heard.counts.restarts) == (0, 0, 1)


def test_samples_that_fall_while_the_counter_goes_on_are_a_restart_also_among_empty_messages():
    after = [own(counter, [[1, 600 * counter]] if counter % 2 else []) for counter in range(20, 80)]
    heard = hear(steady(range(20)) + after)
    assert epochs(heard) == [0] * 20 + [1] * 30
    assert heard.counts.lost == 0


def test_a_restart_shows_without_a_counter():
    samples = [*range(START, START + 30_000, 600), *range(0, 30_000, 600)]
    assert epochs(hear(map(broadcast_spike, samples), source="event-broadcaster")) == [0] * 50 + [1] * 50


def test_a_new_rate_is_a_new_epoch():
    after = [own(counter, [[1, START + 600 * counter]], sample_rate_hz=40000) for counter in range(20, 50)]
    assert hear(steady(range(20)) + after).clocks == [(0, 30000), (1, 40000)]


def test_a_long_loss_is_not_a_restart():
    heard = hear(steady(range(10)) + steady(range(2000, 2030)))
    assert (epochs(heard), heard.counts.lost) == ([0] * 40, 1990)


def test_a_long_silence_is_not_a_restart():
    messages = [own(counter, [[1, 30_000 * 600 * counter]]) for counter in range(6)]
    assert epochs(hear(messages, every_s=600)) == [0] * 6


@pytest.mark.parametrize("wrap", [2**31, 2**32])
def test_the_counter_may_wrap(wrap):
    heard = hear(own((wrap - 5 + k) % 2**32, [[1, 600 * k]]) for k in range(30))
    assert (epochs(heard), heard.alerts) == ([0] * 30, {})


def test_spikes_that_a_sorter_sends_seconds_late_are_kept():
    messages = [
        own(k, [[1, START - 150_000 + k]]) if k % 2 else own(k, edges=[[2, START + k, 1]]) for k in range(61)
    ]
    heard = hear(messages)
    assert (epochs(heard), heard.counts.out_of_order) == ([0] * 30, 30)


@pytest.mark.parametrize(
    "stray",
    [
        own(0, [[9, 0]]),
        own(120, [[9, 10**13]]),
        own(10**9, [[9, START + 72_000]]),
        own(120, [[9, START + 72_000]], sample_rate_hz=1000),
    ],
)
def test_a_stray_message_changes_nothing(stray):
    heard = hear([*steady(range(100, 120)), stray, *steady(range(120, 140))])
    assert heard.spikes == hear(steady(range(100, 140))).spikes
    assert (heard.counts.stray, heard.counts.lost, heard.labels) == (1, 0, [1])


def test_a_short_burst_of_old_messages_is_no_restart():
    heard = hear(steady(range(300)) + steady(range(5)) + steady(range(300, 320)))
    assert (epochs(heard), heard.counts.stray) == ([0] * 320, 5)


def test_one_sample_that_is_too_high_does_not_make_the_rest_fall():
    samples = [START + 600 * k + (900_000 if k == 20 else 0) for k in range(80)]
    assert epochs(hear(map(broadcast_spike, samples), source="event-broadcaster")) == [0] * 80


def test_strays_do_not_hide_a_restart():
    strays = [own(10**6 * k, [[9, 10**10 * k]]) for k in range(1, 41)]
    mixed = [message for pair in zip(steady(range(40), 0), strays, strict=True) for message in pair]
    heard = hear(steady(range(400, 420)) + mixed)
    assert (epochs(heard), heard.labels) == ([0] * 20 + [1] * 40, [1])


def test_spikes_of_another_stream_are_never_put_on_the_sync_lines_clock():
    messages = []
    for k in range(50):
        messages += [
            broadcast_spike(START + 600 * k, "Probe"),
            broadcast_ttl(START + 600 * k, "Probe", line=0),
        ]
        messages.append(broadcast_ttl(START + 590 * k, "NI-DAQ", line=2))
    heard = hear(messages, source="event-broadcaster")
    synced = {epoch for _, epoch, line, _ in heard.edges if line == 2}
    assert len(synced) == 1
    assert synced.isdisjoint(epochs(heard))
    assert len(heard.spikes) + heard.counts.other_stream == 50
    assert '"Probe"' in heard.alerts["spike stream"]
    assert '"NI-DAQ"' in heard.alerts["spike stream"]


def test_of_two_streams_with_the_line_the_one_with_spikes_is_read():
    messages = []
    for k in range(50):
        messages += [broadcast_ttl(50 * k, "LFP"), broadcast_ttl(START + 600 * k, "AP")]
        messages.append(broadcast_spike(START + 600 * k, "AP"))
    heard = hear(messages, source="event-broadcaster")
    assert all(sample >= START for sample, epoch, *_ in heard.edges if epoch in epochs(heard))
    assert len(heard.spikes) >= 49


def test_a_named_stream_is_the_only_one_read():
    messages = [broadcast_spike(5, "A"), broadcast_ttl(7, "A"), broadcast_spike(START, "B")]
    heard = hear(messages, source="event-broadcaster", stream="B")
    assert (heard.spikes, heard.edges) == ([("B/Electrode 7/2", START, 0)], [])
    assert '"A"' in hear(messages[1:2], source="event-broadcaster", stream="misspelt").alerts["spike stream"]
