"""rigapp installed outside the checkout. Its libraries are borrowed from here, to save minutes."""

import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.rig.commands import WHOLE_RIG, rigapp

pytestmark = WHOLE_RIG
ROOT = Path(__file__).resolve().parents[2]


def pip(python, *arguments):
    command = [python, "-m", "pip", *arguments, "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run(command, check=True)


def installed(folder, what):
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    pip(folder / "bin" / "python", "install", "--ignore-installed", what)
    return packages / "rigapp"


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return sorted(path.relative_to(package).as_posix() for path in files)


def test_a_wheel_and_a_git_url_install_all_that_the_demo_needs(tmp_path):
    pip(sys.executable, "wheel", ROOT, "--wheel-dir", tmp_path)
    from_wheel = installed(tmp_path / "wheel", *tmp_path.glob("*.whl"))
    options = {"program": [tmp_path / "wheel" / "bin" / "rigapp"], "folder": tmp_path}
    output = rigapp("demo", "--headless", "--seconds", 4, "--out", "demo", **options)
    assert "A picture of the maps" in output
    assert (tmp_path / "demo" / "viewer.png").is_file()
    assert list(from_wheel.glob("timing/__pycache__/*.nbi")), "the installed copy was not the one that ran"
    rigapp("new", "protocol", "mine.toml", "--from", "hartley", **options)
    assert "No mistakes" in rigapp("check", "mine.toml", **options)
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("the wheel works, but this is no git checkout")
    assert contents(installed(tmp_path / "git", f"git+{ROOT.as_uri()}")) == contents(from_wheel)


def test_an_unsupported_python_is_told_so():
    pretend = "import sys; sys.version_info = (3, 13, 0); import environment; environment.prepare('', {})"
    result = subprocess.run(
        [sys.executable, "-c", pretend], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert result.returncode == 1
    assert result.stderr.startswith("PsychoPy supports Python 3.10 to 3.12")


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="needs Debian")
def test_without_root_the_exact_install_command_is_printed():
    pretend = "import os, environment as e; os.geteuid = lambda: 1000; e.prepare('', {'absent': 'xvfb'})"
    result = subprocess.run(
        [sys.executable, "-c", pretend], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert "sudo apt-get update && sudo apt-get install -y xvfb\n" in result.stderr
