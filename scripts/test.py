"""Install rigapp in `.venv` if need be, and run all checks and tests. Arguments go to pytest."""

import sys

from environment import PROGRAMS, PYTHON, ROOT, call, prepare

CHECKS = {
    "ruff": (PYTHON, "-m", "ruff", "check"),
    "ruff format": (PYTHON, "-m", "ruff", "format", "--check"),
    "mypy": (PYTHON, "-m", "mypy"),
    "import-linter": (PROGRAMS / "lint-imports",),
    "pytest": (PYTHON, "-m", "pytest", "--numprocesses=2", "--dist=loadgroup", *sys.argv[1:]),
}

if __name__ == "__main__":
    prepare("dev", {"Xvfb": "xvfb", "xdotool": "xdotool", "chromium": "chromium", "git": "git"})
    failed = []
    for name, command in CHECKS.items():
        print(f"== {name}", flush=True)
        if call(*command, folder=ROOT):
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
