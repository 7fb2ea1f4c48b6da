"""What becomes of earlier layers, and of a search whose ground is taken from under it."""

import os
import threading
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsMarkerSymbol, QgsSingleSymbolRenderer

from opta.geo.raster import Raster
from opta.plugin import request
from opta.plugin.sources import file_of
from support.find_scenes import CORNERS, write_planted


@pytest.fixture
def held(user, monkeypatch, tmp_path):
    """A search that stays half done until it is cancelled; gives the folder of its results."""
    is_under_way, find = threading.Event(), request.find

    def slow_find(job, report, cache):
        def slow_report(share):
            while share > 0.5 and not report(share):
                is_under_way.set()
                threading.Event().wait(0.01)
            return report(share)

        return find(job, slow_report, cache)

    monkeypatch.setattr(request, "find", slow_find)
    user.panel.search.more.folder.setFilePath(str(tmp_path / "results"))
    user.draw_box(*CORNERS[0])
    user.press(user.panel.bar.find_button)
    user.qtbot.waitUntil(lambda: is_under_way.is_set() and user.panel.bar.progress.value() >= 50)
    return tmp_path / "results"


INTERRUPTIONS = {
    "cancel": lambda user: user.press(user.panel.bar.cancel),
    "task manager": lambda user: QgsApplication.taskManager().cancelAll(),
    "layer removed": lambda user: user.project.removeMapLayer(user.raster),
    "project closed": lambda user: user.project.clear(),
    "unloaded": lambda user: user.plugin.unload(),
}


@pytest.mark.parametrize("how", INTERRUPTIONS)
def test_an_interrupted_search_leaves_nothing_and_the_next_works(user, held, monkeypatch, how):
    INTERRUPTIONS[how](user)
    user.wait()
    assert not user.groups and not list(held.iterdir()) and not user.message
    if how in ("cancel", "task manager"):
        assert user.status == "Cancelled."
    monkeypatch.undo()
    if how == "unloaded":
        user.load_plugin()
    if not user.project.count():
        user.add_raster(user.scene)
    user.open_panel()
    if not user.panel.search.examples.picks:
        user.draw_box(*CORNERS[0])
    user.find()
    assert user.corners == CORNERS


def test_trying_again_replaces_the_temporary_layers(searched):
    first = Path(file_of(searched.layers["Matches"]))
    searched.set(limit=2)
    searched.find()
    assert len(searched.groups) == 1 and len(searched.corners) == 2
    assert searched.project.count() == 2 and not first.exists()


def edit(user, _folder):
    layer = user.layers["Matches"]
    assert layer.startEditing() and layer.changeAttributeValue(1, 1, "mine")
    assert layer.commitChanges()


def mark(user, _folder):
    user.click_chip(0)
    user.press(user.panel.review.mark_buttons["right"])


TOUCHES = {
    "kept": lambda user, to: user.answer(user.panel.review.keep, "getExistingDirectory", str(to)),
    "edited": edit,
    "marked": mark,
    "renamed": lambda user, _: user.layers["Matches"].setName("Mine"),
    "group renamed": lambda user, _: user.groups[0].setName("Mine"),
    "restyled": lambda user, _: user.layers["Matches"].setRenderer(
        QgsSingleSymbolRenderer(QgsMarkerSymbol())
    ),
}


@pytest.mark.parametrize("how", TOUCHES)
def test_trying_again_spares_layers_that_the_user_has_made_their_own(searched, tmp_path, how):
    layer = searched.layers["Matches"]
    TOUCHES[how](searched, tmp_path)
    searched.wait()
    searched.find()
    assert len({group.name() for group in searched.groups}) == 2 and layer.featureCount() == 4
    assert Path(file_of(layer)).is_file()
    assert searched.groups[1].isVisible() == (how == "group renamed")


def test_a_second_search_reads_less_and_notices_a_changed_file(user, tmp_path, monkeypatch):
    reads, read = [], Raster.read
    user.load(user.picture)
    monkeypatch.setattr(Raster, "read", lambda self, box: reads.append(box) or read(self, box))
    user.panel.review.gallery.hide()
    user.find()
    first, reads[:] = sum(box.area for box in reads), []
    user.find()
    assert sum(box.area for box in reads) <= first - 100 * 130
    os.replace(write_planted(tmp_path, "new.tif", corners=[(33, 44)])[0], user.scene)
    user.find()
    assert user.corners == [(33, 44)]


def test_with_no_match_it_says_what_to_try(user, tmp_path):
    user.load(user.picture)
    bare = user.add_raster(write_planted(tmp_path, "bare.tif", corners=[])[0])
    user.panel.search.rasters.offer(bare)
    user.find()
    assert user.corners == [] and "Try a threshold below 0.80" in user.status


def test_bad_settings_get_one_message(user):
    user.draw_box(*CORNERS[0])
    user.set(angles="all round")
    for _ in range(2):
        user.find()
    assert "Angles are written" in user.message and not user.groups
    assert len(user.desktop.messageBar().items()) == 1
