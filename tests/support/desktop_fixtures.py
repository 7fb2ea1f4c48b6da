"""Fixtures for tests that work the plugin as a user does."""

import pytest


@pytest.fixture
def analyst(qtbot, project):
    """The plugin is loaded, with fresh settings."""
    from qgis.core import QgsSettings
    from qgis.PyQt import sip

    from .analyst import Analyst
    from .desktop import Desktop

    QgsSettings().remove("opta")
    desktop = Desktop()
    desktop.show()
    user = Analyst(qtbot, desktop)
    yield user
    user.plugin.unload()
    user.wait()
    user.canvas.stopRendering()
    user.canvas.unsetMapTool(user.canvas.mapTool())
    project.clear()
    sip.delete(desktop)
