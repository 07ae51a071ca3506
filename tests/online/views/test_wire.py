import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from rigapp.online.views.wire import Assembler, View

TEXT = st.text('a \n"\\µ\0', max_size=6)
ARRAYS = arrays(
    st.sampled_from(["?", "i1", "<i8", "<f2", "<f4"]), array_shapes(min_dims=0, min_side=0, max_side=3)
)


def assembled(events, viewer="a"):
    assembler = Assembler(viewer)
    return [view for event in events if (view := assembler.add(event))]


@given(st.dictionaries(TEXT, TEXT | st.integers()), st.dictionaries(TEXT, ARRAYS, max_size=3))
def test_any_text_and_arrays_arrive_as_they_were_sent(fields, sent):
    (view,) = assembled(View("topic", fields, {name: array.T for name, array in sent.items()}).events("a"))
    assert (view.topic, view.fields, list(view.arrays)) == ("topic", fields, list(sent))
    for name, array in sent.items():
        np.testing.assert_array_equal(view.arrays[name], array.T, strict=True)


def test_a_large_view_travels_in_small_parts_among_another_viewers():
    values = np.arange(200_000.0)
    ours, theirs = (
        View("unit", {}, {"k": sign * values}).events(name) for sign, name in ((1, "a"), (-1, "b"))
    )
    assert max(len(event.payload) for event in ours) < 300_000
    (view,) = assembled([event for pair in zip(ours, theirs, strict=True) for event in pair])
    np.testing.assert_array_equal(view.arrays["k"], values)


def test_a_view_that_lacks_its_end_or_its_start_is_dropped():
    parts = View("cut", {}, {"k": np.zeros(100_000)}).events("a")
    whole = View("whole").events("a")
    assert [view.topic for view in assembled(parts[:2] + whole + parts[2:] + whole)] == ["whole", "whole"]
