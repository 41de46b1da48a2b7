from dataclasses import replace

import pytest

from semodem.research.data import opening
from semodem.research.data.standard import STANDARD_SETS


@pytest.fixture(autouse=True)
def _away_from_real_data(tmp_path, monkeypatch):
    """No test here sees this machine's data sets or cache, or knows an address to download from."""
    monkeypatch.setenv("SEMODEM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SEMODEM_DATA", raising=False)
    monkeypatch.setattr(opening, "DEBIAN_FOLDER", tmp_path / "debian")
    for name, standard in list(STANDARD_SETS.items()):
        monkeypatch.setitem(STANDARD_SETS, name, replace(standard, url="nowhere/"))
    monkeypatch.chdir(tmp_path)
