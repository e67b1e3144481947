import os
import shutil
from pathlib import Path

import pytest
from support import census_frame, make_site, telesched

from telesched_pipeline.rostering.search.budget import Budget


@pytest.fixture(autouse=True)
def no_deadline(monkeypatch):
    """A search does its full work however busy the machine is, so no test depends on speed."""
    monkeypatch.setattr(
        Budget, "of", lambda seconds, same=True: Budget(seconds, same, float("inf"))
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and independent scorers."""
    if not os.environ.get("TELESCHED_SHARED"):
        pytest.skip("TELESCHED_SHARED is not set")
    return Path(os.environ["TELESCHED_SHARED"])


@pytest.fixture(scope="session")
def loaded_site(tmp_path_factory):
    """A census-only site that has been run up to Wednesday 2025-03-19. Not to be changed."""
    root = make_site(tmp_path_factory.mktemp("loaded") / "site", census_frame())
    assert telesched("run", root).code == 0
    return root


@pytest.fixture
def site(loaded_site, tmp_path):
    return shutil.copytree(loaded_site, tmp_path / "site")
