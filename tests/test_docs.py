"""The manual's links, command lines and protocols, against the files and the code."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from rigapp.cli import _application
from rigapp.config.loading import load_protocol

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def examples(page, language):
    return [code for given, code in FENCE.findall(page.read_text(encoding="utf-8")) if given == language]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command_lines(page, program):
    """The arguments of each use of a program, in a block of commands or in the text."""
    lines = [line for code in examples(page, "") for line in code.splitlines()]
    lines += re.findall(r"`([^`]+)`", prose(page))
    uses = (re.fullmatch(rf"(?:\w+=\S+ )?{program} (.*)", line, re.DOTALL) for line in lines)
    return [shlex.split(use[1], comments=True) for use in uses if use]


@pytest.fixture(scope="module")
def options():
    """By command."""
    commands = typer.main.get_command(_application("")).commands
    return {
        name: {"--help", *(option for parameter in command.params for option in parameter.opts)}
        for name, command in commands.items()
    }


@every_page
def test_links_and_anchors_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.is_file(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in prose(PAGES[0])] == []


@every_page
def test_command_lines_name_real_commands_and_options(page, options):
    for command, *arguments in command_lines(page, "rigapp"):
        assert command in {*options, "--help", "--version"}
        given = {argument.partition("=")[0] for argument in arguments if argument.startswith("--")}
        assert given <= options.get(command, set()), command


def test_every_command_is_shown(options):
    assert {line[0] for page in PAGES for line in command_lines(page, "rigapp")} >= set(options)


@every_page
def test_scripts_exist(page):
    for first, *rest in command_lines(page, "python"):
        script = rest[0].replace(".", "/") + ".py" if first == "-m" else first
        assert (ROOT / script).is_file()


def test_protocols_load(tmp_path):
    protocols = [code for page in PAGES for code in examples(page, "toml") if "[[block]]" in code]
    assert protocols
    for code in protocols:
        (tmp_path / "example.toml").write_text(code, encoding="utf-8")
        assert len(load_protocol(tmp_path / "example.toml").blocks) >= code.count("[[block]]")
