"""Install rigapp in `.venv` if need be, and run all checks and tests. Arguments go to pytest."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from environment import PROGRAMS, PYTHON, ROOT, call, prepare

NEEDED = {"Xvfb": "xvfb", "xdotool": "xdotool", "chromium": "chromium", "git": "git"}
CHECKS = {
    "ruff": (PYTHON, "-m", "ruff", "check"),
    "ruff format": (PYTHON, "-m", "ruff", "format", "--check"),
    "mypy": (PYTHON, "-m", "mypy"),
    "import-linter": (PROGRAMS / "lint-imports",),
}


def check(name: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(CHECKS[name], cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


if __name__ == "__main__":
    # Few of the installed modules are ever imported, but hundreds of processes import those.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    prepare("dev", NEEDED, "--no-compile")
    # Both cores are taken, so BLAS's threads would only spin.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    with ThreadPoolExecutor(1) as beside_pytest:
        results = beside_pytest.map(check, CHECKS)
        options = ("--numprocesses=2", "--dist=loadgroup", *sys.argv[1:])
        failed = ["pytest"] if call(PYTHON, "-m", "pytest", *options, folder=ROOT) else []
        for name, result in zip(CHECKS, results, strict=True):
            print(f"== {name}\n{result.stdout.decode(errors='replace')}", flush=True)
            if result.returncode:
                failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
