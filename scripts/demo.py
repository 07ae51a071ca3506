"""Install rigapp in `.venv` if need be, and run the demo. Arguments go to `rigapp demo`."""

import os
import sys

from environment import PYTHON, call, prepare

if __name__ == "__main__":
    virtual = "--headless" in sys.argv or not os.environ.get("DISPLAY")
    prepare("nwb", {"Xvfb": "xvfb"} if virtual else {})
    sys.exit(call(PYTHON, "-m", "rigapp", "demo", *sys.argv[1:]))
