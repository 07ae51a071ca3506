import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from rigapp.config.tables import read_array, read_table
from rigapp.errors import RigError

VALUES = np.array([[0.125, 3], [0.5, 7], [1.75, 3], [2.0, -7]])
CLEAN = "0.125,3\n0.5,7\n1.75,3\n2.0,-7\n"
NAMED = "time,unit\n" + CLEAN


def saved(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        NAMED.encode("utf-8-sig"),
        NAMED.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        ("Zelle 3, Größe 2°\n\n" + NAMED).encode("cp1252"),
        "2026-03-01\n" + NAMED.replace("\n", "\r"),
        "sep=;\nTitle;\n;\n" + NAMED.replace(",", ";").replace(".", ","),
        NAMED.replace(",", " ").replace(".", ","),
        NAMED.replace("\n", ",\n") + ",,\n",
        NAMED.replace("\n", "\n\n").replace(",", " , "),
        NAMED.replace("-", "\u2212"),
        "# time unit\n" + CLEAN.replace(",", "   "),
        '"time","unit"\n"0.125","3"\n"0.5","7"\n"1.75","3"\n"2.0","-7"',
        ",0,1\n0,0.125,3\n1,0.5,7\n2,1.75,3\n3,2.0,-7\n",
        '"time" "unit"\n"1" 0.125 3\n"2" 0.5 7\n"3" 1.75 3\n"4" 2.0 -7\n',
    ],
)
def test_a_table_as_people_save_it_gives_the_same_numbers(tmp_path, content):
    np.testing.assert_array_equal(read_array(saved(tmp_path, content)), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.1x,3\n" + CLEAN, 'line 1: "0.1x" is not a number'),
        (CLEAN + "\n2.5\n" + CLEAN, "line 6.* has 1 cells"),
        (NAMED + "Total,4\n", 'line 6: "Total"'),
        ("0,125\n0,5\n1,075\n", "line 3.*decimal comma"),
        ("0,25\n0,75\n0,25\n", "line 1.*decimal comma"),
        ("1,250;3\n2,500;4\n", "line 1.*thousands"),
        ("1.250,5;3\n2.500,5;4\n12,5;4\n13,5;1\n", "line 1.*thousands"),
        ("time,unit\nn/a,3\n" + CLEAN, 'line 2: "n/a"'),
        ("a,b\nabout 1,3\n" + CLEAN, 'line 2: "about 1"'),
        ("1\n0\n#DIV/0!\n2\n1\n0\n", 'line 3: "#DIV/0!"'),
        ("time,unit\n", "no rows of numbers"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0rest", "spreadsheet"),
        (b"\x93NUMPY\x01\x00", "cut short"),
    ],
)
def test_a_faulty_table_gets_a_message_that_names_the_cause(tmp_path, content, message):
    with pytest.raises(RigError, match=message):
        read_array(saved(tmp_path, content))


def test_columns_keep_their_names_and_text(tmp_path):
    path = saved(tmp_path, 'Probe A\nunit;Time (s)\n"a;b";0,5\n=1+1;1,25\n')
    table = read_table(path)
    assert table.names == ("unit", "Time (s)")
    assert table.columns[0].tolist() == ["a;b", "=1+1"]
    assert read_array(f"{path}:time (s)").tolist() == read_array(f"{path}:2").tolist() == [[0.5], [1.25]]
    with pytest.raises(RigError, match="Its columns are: unit, Time"):
        read_array(f"{path}:when")


def test_every_binary_format_gives_the_same_axes(tmp_path):
    array = np.arange(24.0).reshape(2, 3, 4)
    np.save(tmp_path / "a.npy", array.astype(">f4"))
    np.savez_compressed(tmp_path / "a.npz", stim=array, other=[1])
    io.savemat(tmp_path / "a.mat", {"stim": array, "data": {"stim": array, "n": 1}})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["stim"] = array.T  # As MATLAB stores it.
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for spec in ("a.npy", "a.npz:stim", "a.mat:stim", "a.mat:data.stim", "b.mat", "b.mat:stim"):
        np.testing.assert_array_equal(read_array(tmp_path / spec), array)
    for spec in ("a.npz", "a.npz:stmi", "a.mat", "a.mat:data", "b.mat:x"):
        with pytest.raises(RigError, match=r"NAME is one of: .*stim"):
            read_array(tmp_path / spec)


def test_a_sparse_matrix_is_filled_in(tmp_path):
    io.savemat(tmp_path / "a.mat", {"counts": sparse.csc_array(np.eye(3, 2))})
    np.testing.assert_array_equal(read_array(tmp_path / "a.mat"), np.eye(3, 2))


def test_npy_files_are_mapped_and_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(5))
    assert isinstance(read_array(tmp_path / "a.npy").base, np.memmap)
    np.save(tmp_path / "b.npy", np.array([{}, 1], object))
    np.savez(tmp_path / "b.npz", x=np.array([{}, 1], object))
    for name in ("b.npy", "b.npz"):
        with pytest.raises(RigError, match="Python objects"):
            read_array(tmp_path / name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(RigError, match=r"gone\.mat: no such file"):
        read_array(f"{tmp_path / 'gone.mat'}:stim")


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3), min_size=1, max_size=8),
    st.sampled_from(",;\t |"),
)
def test_numbers_survive_any_delimiter(tmp_path_factory, rows, delimiter):
    text = "\n".join(delimiter.join(map(repr, row)) for row in rows)
    assert read_array(saved(tmp_path_factory.mktemp("t"), text)).tolist() == rows


@given(st.text('01.,;\t "\n-e#ab', max_size=40))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, text):
    try:
        assert read_array(saved(tmp_path_factory.mktemp("t"), text)).ndim == 2
    except RigError as error:
        message = str(error)
    else:
        return
    assert "table.csv" in message


def test_numbers_that_are_wider_than_their_header_are_refused(tmp_path):
    """Found by fuzzing: the rows that set the width were all taken for headings."""
    path = tmp_path / "wide.csv"
    path.write_text(",0\n" * 6 + "82,1,0\n")
    with pytest.raises(RigError, match=r"line 7.*3 cells where others have 2"):
        read_table(path)
