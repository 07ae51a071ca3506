import json
from pathlib import Path

import jsonschema
import pytest

from rigapp.config.reference import generated_files
from rigapp.config.shipped import shipped
from rigapp.config.text import read_toml

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.fixture(scope="module")
def files():
    return generated_files()


def validator(files, kind):
    schema = json.loads(files[f"{kind}.schema.json"])
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_generated_files_are_current(files):
    stale = [name for name, text in files.items() if (DOCS / name).read_text(encoding="utf-8") != text]
    assert not stale, "run: rigapp schema --out docs"


def test_every_key_has_a_description(files):
    assert [line for line in files["reference.md"].splitlines() if line.endswith("|  |")] == []


@pytest.mark.parametrize("kind", ["protocol", "profile"])
def test_the_schemas_accept_every_shipped_file(files, kind):
    check = validator(files, kind)
    for path in shipped(kind):
        assert [error.message for error in check.iter_errors(read_toml(path))] == [], path


def test_the_schema_knows_which_keys_each_stimulus_has(files):
    check = validator(files, "protocol")
    assert check.is_valid({"block": [{"stimulus": "msequence", "tap": 3, "size_deg": 2, "repeats": 2}]})
    for wrong in (
        {"tap": 3},
        {"contrast": 80},
        {"repeats": 0},
        {"stimulus": "nose"},
        {"size_deg": [1, 2, 3]},
    ):
        assert not check.is_valid({"block": [{"stimulus": "noise", **wrong}]})
