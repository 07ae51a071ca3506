import os
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

from rigapp.session.bus import Hub

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Other people's recordings and the example files, which may not be copied into this project."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"the real recordings are not in {SHARED / 'data'}")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Prepared footage stays out of the user's cache."""
    os.environ["RIGAPP_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def hub():
    with closing(Hub()) as hub:
        yield hub
