import ctypes
from types import SimpleNamespace

from rigapp.display import priority


def test_windows_11_is_told_to_honour_the_timer_of_a_process_out_of_sight(monkeypatch):
    calls = []

    def set_information(process, kind, state, size):
        calls.append((ctypes.c_ssize_t(process.value).value, kind, list(state), size))

    windll = SimpleNamespace(
        winmm=SimpleNamespace(timeBeginPeriod=calls.append),
        kernel32=SimpleNamespace(SetProcessInformation=set_information),
    )
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(priority, "sys", SimpleNamespace(platform="win32"))
    priority.sharpen_timers()
    # PROCESS_POWER_THROTTLING_STATE is three ULONGs: Version, ControlMask and StateMask.
    assert calls == [1, (-1, 4, [1, 1, 0], 12), (-1, 4, [1, 5, 0], 12)]
