"""Text and TOML files, however an editor saved them."""

import codecs
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rigapp.config.messages import explain, refuse
from rigapp.errors import RigError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Model = TypeVar("Model", bound=BaseModel)

MAX_TOML_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRING_OR_COMMENT = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*''')
_BACKSLASH = (
    "a backslash between double quotes starts an escape. Write the path with / or in 'single quotes'."
)
_COMMA = "this looks like a decimal comma. Write 0.5, not 0,5, and put a space after each comma of a list."
#: What a line that does not parse may hold outside its strings, and what to say about it.
_CAUSES = (
    (r"^\s*```", "a Markdown fence, copied with the text. Delete the line."),
    ("[\u2018-\u201f\u00ab\u00bb]", 'curly quotes, as a word processor makes them. Use straight ones: ".'),
    ("[\u2010-\u2015\u2212]", "a typographic dash or minus sign. Use the plain one: -."),
    ("[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", "a non-breaking or invisible space. Type the line again."),
    (r"=\s*[-+]?\d+,\d", _COMMA),
    (r"[=\[,]\s*[-+]?\.\d|\d\.(?!\d)", "a number needs a digit on both sides of its point, like 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case."),
    (r"=\s*[-+]?[\d.]+\s*(%|\u00b0|(ms|s|Hz|hz|deg|px|cm)\b)", "write the number without its unit."),
    (r"=\s*(?!true|false)[A-Za-z/\\]", 'text needs quotes around it, like "this".'),
)


def read_text(path: Path, max_bytes: int = 2**31) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, without its byte-order mark, with \\n line ends."""
    return _decoded(path, max_bytes)[0]


def _decoded(path: Path, max_bytes: int) -> tuple[str, str]:
    """A file's text and its encoding."""
    if path.is_dir():
        raise RigError(f"{path} is a folder. Name a file.")
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            raw = b"" if too_large else file.read() if path.is_file() else file.read(min(max_bytes, 2**26))
    except FileNotFoundError:
        raise RigError(missing(path)) from None
    except OSError as error:
        raise RigError(f"{path} cannot be read: {error.strerror}.") from error
    if too_large:
        raise RigError(f"{path} is larger than {max_bytes // 2**20} MB. Is it the right file?")
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding
    raise RigError(f"{path} is not a text file, or is cut short. Save it as plain text in UTF-8.")


def missing(path: Path) -> str:
    """What to say of a file that is not there."""
    backslashes = sys.platform != "win32" and "\\" in str(path)
    return f"{path} does not exist. " + (
        "Write / in place of each backslash." if backslashes else "Check the path."
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables. Every line that does not parse is reported, with its likely cause."""
    text, encoding = _decoded(path, MAX_TOML_BYTES)
    lines = text.split("\n")
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text).split("\n")
    problems = dict(_silent_slips(text, bare))
    if encoding == "cp1252":
        problems |= _other_code_page(text)
    tables: dict[str, Any] = {}
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise RigError(f"{path}: brackets are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        for number, line in enumerate(bare, 1):
            cause = next((cause for pattern, cause in _CAUSES if re.search(pattern, line[:500])), None)
            if cause and not _parses(lines[number - 1]):
                problems.setdefault(number, cause)
        found = re.search(r"at line (\d+)", str(error))
        reason = re.sub(r" \(at .*\)$", "", str(error))
        problems.setdefault(int(found[1]) if found else len(text.rstrip().split("\n")), _remedy(reason))
    refuse([f"{path}, line {n}: {lines[n - 1].strip()[:80]}: {problems[n]}" for n in sorted(problems)])
    return tables


def parse_value(text: str) -> Any:
    """A TOML value as typed on a command line, where text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def load_toml(path: Path, model: type[Model]) -> Model:
    """A TOML file as a model, with its paths made absolute. All errors come in one RigError."""
    tables = read_toml(path)
    try:
        settings: Model = anchored(model.model_validate(tables), path)
        return settings
    except ValidationError as error:
        refuse([f"{path}: {fault.text}" for fault in explain(error, model, tables)])
        raise


def anchored(value: Any, file: Path) -> Any:
    """A model, or anything in one, with each path taken as relative to the file that gave it."""
    if isinstance(value, Path):
        return (
            file.absolute().parent / (value.expanduser() if value.parts[:1] == ("~",) else value)
        ).resolve()
    if isinstance(value, BaseModel):
        moved = {key: new for key, old in value if (new := anchored(old, file)) != old}
        return value.model_copy(update=moved) if moved else value
    if isinstance(value, dict):
        return {key: anchored(item, file) for key, item in value.items()}
    return type(value)(anchored(item, file) for item in value) if type(value) in (list, tuple) else value


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows by the zero in every other byte.
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _silent_slips(text: str, bare: list[str]) -> Iterator[tuple[int, str]]:
    """Lines that may parse, but not as they were meant: "C:\\temp" and [1,5, 2,5]."""
    for found in _STRING_OR_COMMENT.finditer(text):
        plain = re.sub(r'\\["\\]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}', "", found[0])
        if plain.startswith('"') and not plain.startswith('"""') and "\\" in plain:
            yield text.count("\n", 0, found.start()) + 1, _BACKSLASH
    for number, line in enumerate(bare, 1):
        for items in re.findall(r"\[([^\[\].]*)\]", line):
            if re.search(r"\d,\d", items) and re.search(r"\d[,;] +[-+]?\d", items):
                yield number, _COMMA


def _other_code_page(text: str) -> dict[int, str]:
    """Strings that are gibberish in Windows-1252: long runs of accents, or pieces of UTF-8."""
    return {
        text.count("\n", 0, found.start()) + 1: "this text is in an unknown encoding. Save the file as UTF-8."
        for found in _STRING_OR_COMMENT.finditer(text)
        if found[0][0] != "#" and re.search("[^\0-\x7f]{4}|[\xc2\xc3][\xa0-\xbf]", found[0])
    }


def _parses(line: str) -> bool:
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _remedy(reason: str) -> str:
    if "twice" in reason or "overwrite" in reason:
        return "this key or table is given twice. Remove one; a list of blocks is written [[block]]."
    return f"this is not TOML ({reason}). Look for a missing quote, bracket or equals sign."
