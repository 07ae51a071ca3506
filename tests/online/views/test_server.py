from contextlib import closing
from types import SimpleNamespace

from rigapp.config.cells import UnresponsiveCell
from rigapp.online.mapper import Mapper
from rigapp.online.views.ask import Ask
from rigapp.online.views.server import Views
from rigapp.online.views.wire import Assembler
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import profile, protocol


def test_rows_from_before_the_worker_caught_up_are_not_called_current(tmp_path, monkeypatch):
    clock = SimpleNamespace(s=100.0)

    def now():
        clock.s += 1e-5
        return clock.s

    for module in ("server", "survey", "watcher", "pace", "fits"):
        monkeypatch.setattr(f"rigapp.online.views.{module}.now", now)
    events = list(DryRig(protocol(4), profile(), [UnresponsiveCell()], tick_s=0.1).events(live=False))
    mapper, assembler, sent = Mapper(profile()), Assembler("me"), []
    bus = SimpleNamespace(post=lambda event: sent.append(assembler.add(event)))
    with closing(Views(mapper, bus, tmp_path)) as views:
        views.hear(Ask(viewer="me", block=0, serial=1).event())
        for event in events[: len(events) * 3 // 4]:
            mapper.feed(event)
        for _ in range(2):
            clock.s += 0.6
            views.serve(behind=True)
        for event in events[len(events) * 3 // 4 :]:
            mapper.feed(event)
        while sent[-1].topic != "current":
            assert clock.s < 109
            clock.s += 0.1
            views.serve(behind=False)
    counts = [n for view in sent if view.topic == "survey" for n in view.arrays["n_spikes"]]
    assert counts[0] < counts[-1] == mapper.maps(0).n_spikes[0]
