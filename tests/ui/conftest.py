import pytest

from support.desktop_fixtures import analyst  # noqa: F401
from support.find_scenes import CORNERS, write_planted


@pytest.fixture
def user(analyst, tmp_path):  # noqa: F811
    """The panel is open on a scene with four objects, and asks for no maps."""
    analyst.scene, analyst.picture = write_planted(tmp_path)
    analyst.add_raster(analyst.scene)
    analyst.open_panel()
    analyst.want()
    return analyst


@pytest.fixture
def searched(user):
    user.draw_box(*CORNERS[0])
    user.find()
    return user
