import os
from pathlib import Path

import pytest

from support.qgis_app import processing, project, qapp  # noqa: F401

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real imagery."""
    folder = Path(os.environ.get("OPTA_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real imagery in {folder}; set OPTA_DATA")
    return folder
