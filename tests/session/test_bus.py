from contextlib import closing

from rigapp.session.bus import Bus
from rigapp.session.events import Event


def test_a_listener_gets_every_event_of_its_kinds_in_order_however_late_it_reads(hub):
    with closing(Bus(hub.address, ["block"])) as listener, closing(Bus(hub.address)) as speaker:
        for number in range(20_000):
            speaker.post(Event.of("block", number=number))
            speaker.post(Event.of("block_end", number=-1))
        heard = []
        while len(heard) < 20_000 and (events := listener.read(30)):
            heard += events
    assert [event.fields["number"] for event in heard] == list(range(20_000))
