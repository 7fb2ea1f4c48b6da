"""The panel as a whole: its welcome, settings, words and help."""

import re

from qgis.core import QgsExpression, QgsSettings
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QTextDocumentFragment
from qgis.PyQt.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QSlider, QTabBar

from opta.plugin.resources import ROOT
from opta.ui.help import HelpWindow
from support.find_scenes import CORNERS

HOSTILE = '<img src=x><b>it\'s</b> "q" & [% 1 %] \\ 木'


def as_read(markup):
    return QTextDocumentFragment.fromHtml(markup).toPlainText()


def test_with_no_raster_it_offers_the_sample(analyst):
    analyst.open_panel()
    assert not analyst.panel.bar.find_button.isVisible()
    analyst.press(analyst.panel.welcome.button)
    analyst.wait()
    assert analyst.panel.search.rasters.layer.name() == "Synthetic farm"
    assert analyst.canvas.mapTool() is analyst.panel.search.template.box_tool
    assert not analyst.panel.welcome.isVisible()


def test_settings_are_remembered(user):
    user.set(method="egs", angles="0:360", scales="0.9:1.1:3", limit=7, min_valid=60)
    user.want("score")
    user.panel.search.threshold.spin.setValue(0.66)
    user.panel.opta.group_size.setValue(9)
    before = user.panel.search.more.options()
    user.plugin.unload()
    user.load_plugin()
    user.open_panel()
    page = user.panel.search
    assert page.more.options() == before and page.more.title() == "More (5 changed)"
    assert [name for name, box in page.extras.items() if box.isChecked()] == ["score"]
    assert (page.threshold.spin.value(), user.panel.opta.group_size.value()) == (0.66, 9)
    stored = [QgsSettings().value(f"opta/{key}") for key in ("version", "method", "angles")]
    assert list(map(str, stored)) == ["1", "egs", "0:360"]


def test_damaged_settings_give_way_to_the_defaults(analyst):
    for key in ("threshold", "limit", "method", "rho_max"):
        QgsSettings().setValue(f"opta/{key}", "nonsense")
    analyst.open_panel()
    page = analyst.panel.search
    assert page.more.title() == "More" and page.threshold.spin.value() == 0.8


def test_names_stay_text(user):
    user.raster.setName(HOSTILE)
    for name, corner in ((HOSTILE, CORNERS[0]), ("soil", (40, 70))):
        user.panel.search.template.class_name.setCurrentText(name)
        user.draw_box(*corner)
    user.find()
    layer, gallery = user.layers["Matches"], user.panel.review.gallery
    assert user.groups[0].name() == f"{HOSTILE}, soil in {HOSTILE}"
    rule = layer.renderer().rootRule().children()[0]
    assert not QgsExpression(rule.filterExpression()).hasParserError()
    assert len(list(layer.getFeatures(rule.filterExpression()))) == 4
    user.panel.review.classes.setCurrentIndex(1)
    user.panel.review.classes.activated.emit(1)
    for tip in (
        user.panel.search.examples.item(0).toolTip(),
        gallery.model().index(0).data(Qt.ItemDataRole.ToolTipRole),
        user.panel.bar.status.toolTip(),
    ):
        assert HOSTILE in as_read(tip)
    assert user.panel.bar.status.textFormat() == Qt.TextFormat.PlainText
    user.look_at(user.raster.extent().buffered(100), user.raster.crs())
    user.draw_box(-40, -40)
    assert HOSTILE in as_read(user.message)


def test_every_control_has_a_tooltip(user):
    def has_tip(widget):
        return widget is not None and bool(widget.toolTip() or has_tip(widget.parentWidget()))

    kinds = QAbstractButton, QAbstractSpinBox, QComboBox, QSlider
    bare = [
        control
        for control in user.panel.widget().findChildren(kinds)
        if not (has_tip(control) or isinstance(control.parent(), QTabBar))
    ]
    assert not bare


def test_closing_the_panel_gives_the_map_back(user):
    user.draw_box(*CORNERS[0])
    shown = len([item for item in user.canvas.scene().items() if item.isVisible()])
    user.panel.close()
    assert user.canvas.mapTool() is user.desktop.pan_tool
    assert len([item for item in user.canvas.scene().items() if item.isVisible()]) == shown - 1


def test_help_shows_the_shipped_pages_and_follows_their_links(user):
    user.press(user.panel.bar.help)
    browser = user.panel.findChild(HelpWindow).browser
    assert browser.toPlainText().startswith("The panel")
    browser.anchorClicked.emit(QUrl("maps.md"))
    assert browser.toPlainText().startswith("Reading the maps")
    for page in ("panel.md", "maps.md"):
        links = re.findall(r"\]\(([^)#]+)", (ROOT / "docs" / page).read_text(encoding="utf-8"))
        assert links and all((ROOT / "docs" / link).is_file() for link in links)
