import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.compatibility import check_compatible
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.text import read_text, read_toml
from rigapp.errors import RigError
from rigapp.stimuli import registry

PROTOCOL = 'name = "Z\u00fcrich \u201cV1\u201d, 5\u00b0"  # it\u2019s 0,5\n[[block]]\nstimulus = "bars"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end_gives_the_same_protocol(tmp_path, encoding, newline):
    path = tmp_path / "p.toml"
    path.write_bytes(PROTOCOL.encode())
    clean = load_protocol(path)
    path.write_bytes(PROTOCOL.replace("\n", newline).encode(encoding))
    assert load_protocol(path) == clean
    assert clean.name == "Z\u00fcrich \u201cV1\u201d, 5\u00b0"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a = \u201cbars\u201d", "curly quotes"),
        ('a = "bars\u201d', "curly quotes"),
        ("a = 0,5", "decimal comma"),
        ("a = [1,5, 2,5]", "decimal comma"),
        (r'a = "C:\Users\me"', "backslash"),
        (r'a = "tables\new.csv"', "backslash"),
        ("a = [\u22121, 2]", "minus sign"),
        ("a\u00a0= 1", "non-breaking"),
        ("a = .5", "both sides"),
        ("a = True", "lower case"),
        ("a = 80%", "without its unit"),
        ("a = bars", "needs quotes"),
        ("z = 2", "given twice"),
        ("a = [1, 2", "missing quote, bracket"),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, line, cause):
    (tmp_path / "p.toml").write_text(f"z = 1\n\n{line}\n", encoding="utf-8")
    with pytest.raises(RigError, match=f"^[^\n]*p.toml, line 3: .*{cause}[^\n]*$"):
        read_toml(tmp_path / "p.toml")


def test_what_only_looks_like_a_slip_is_read(tmp_path):
    (tmp_path / "p.toml").write_text(
        'a = \'C:\\new\'\nb = "C:\\\\new"\nc = [0,90,180]\nd = [[1,2], [3,4]] # "\\n"'
    )
    assert read_toml(tmp_path / "p.toml") == {
        "a": "C:\\new",
        "b": "C:\\new",
        "c": [0, 90, 180],
        "d": [[1, 2], [3, 4]],
    }


def test_all_slips_are_listed_at_once(tmp_path):
    (tmp_path / "p.toml").write_text("a = 0,5\nb = 1\nc = \u201cx\u201d", encoding="utf-8")
    with pytest.raises(RigError, match=r"(?s)2 problems.*line 1.*line 3"):
        read_toml(tmp_path / "p.toml")


def test_another_code_page_is_refused_in_a_value_but_not_in_a_comment(tmp_path):
    line = 'a = "\u041a\u043e\u0448\u043a\u0430"'
    (tmp_path / "p.toml").write_bytes(f"# {line}\nb = 1".encode("cp1251"))
    assert read_toml(tmp_path / "p.toml") == {"b": 1}
    (tmp_path / "p.toml").write_bytes(line.encode("cp1251"))
    with pytest.raises(RigError, match="Save the file as UTF-8"):
        read_toml(tmp_path / "p.toml")


def test_an_empty_profile_is_not_taken_for_the_defaults(tmp_path):
    (tmp_path / "rig.toml").write_text("")
    with pytest.raises(RigError, match="is empty"):
        load_profile(tmp_path / "rig.toml")


def test_files_that_are_no_text(tmp_path):
    (tmp_path / "zip").write_bytes(b"PK\x03\x04\x14\x00\x81" * 9)
    for name, limit, message in [
        ("zip", 99, "not a text"),
        ("zip", 9, "larger"),
        ("no", 9, "exist"),
        ("", 9, "folder"),
    ]:
        with pytest.raises(RigError, match=message):
            read_text(tmp_path / name, limit)


def test_a_profiles_paths_are_relative_to_it_and_its_errors_come_together(tmp_path):
    (path := tmp_path / "rig.toml").write_text('[display]\ngamma = "tables/gamma.csv"')
    assert load_profile(path).display.gamma == tmp_path.resolve() / "tables/gamma.csv"
    path.write_text("[display]\nrefresh = 60\ngamma = -1\nkind = 'CRT'\n[synch]")
    with pytest.raises(RigError, match="4 problems") as raised:
        load_profile(path)
    for remedy in ('"refresh_hz"?', "display.gamma = -1 is out of range", '"crt"?', '"sync"?'):
        assert remedy in str(raised.value)


VALUES = [
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "1e-300",
    "1e300",
    "true",
    '"x"',
    '""',
    "[]",
    "[1, 2]",
    "[[1]]",
    "{}",
    "1979-05-27",
]


@pytest.mark.parametrize("kind", registry.BUILT_IN)
@given(data=st.data())
def test_any_value_for_any_key_gives_a_stimulus_or_a_message(tmp_path_factory, kind, data):
    names = [
        *registry.stimulus_class(kind).model_fields,
        "name",
        "sweep",
        "until",
        "analysis",
        "repeats",
        "gap_s",
    ]
    keys = data.draw(
        st.dictionaries(st.sampled_from(sorted(set(names) - {"seed"})), st.sampled_from(VALUES), max_size=2)
    )
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text(f'[[block]]\nstimulus = "{kind}"\n' + "\n".join(f"{k} = {v}" for k, v in keys.items()))
    with contextlib.suppress(RigError):
        protocol = load_protocol(path)
        check_compatible(protocol, None)
        assert protocol.blocks[0].stimulus.kind == kind
