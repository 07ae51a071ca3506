"""Waiting on conditions, with time-outs long enough for a loaded machine."""

import time

PATIENCE_S = 120


def wait_until(condition, meanwhile=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        meanwhile()
    return result


def wait_for(bus, kind, matches=lambda fields: True):
    """The fields of the next such event."""

    def heard():
        return [event.fields for event in bus.read(0.05) if event.kind == kind and matches(event.fields)]

    return wait_until(heard, lambda: None)[0]
