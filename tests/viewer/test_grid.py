import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel

from rigapp.online.views.wire import View
from rigapp.session.events import Event, alert
from rigapp.viewer.choice import Choice
from rigapp.viewer.state import Results
from tests.viewer import runs
from tests.viewer.runs import GRID, OFF, ON, journal, profile


def names(desk):
    return [desk.state.results.labels[unit] for unit in desk.window.grid.model.units]


def tile(desk, label):
    grid = desk.window.grid
    return grid.tiles.visualRect(grid.model.index(names(desk).index(label)))


def test_units_are_sorted_and_filtered(mapped):
    grid, maps = mapped.window.grid, mapped.mapper.maps(0)
    assert names(mapped) == list(range(1, 9))
    grid.sort.setCurrentText("By rate")
    assert names(mapped) == maps.units[np.argsort(-maps.n_spikes, kind="stable")].tolist()
    grid.sort.setCurrentText("By significance")
    grid.filter.setCurrentText("Significant")
    clearest = np.argsort(-maps.extras["peak_z"])
    assert names(mapped) == maps.units[clearest[maps.extras["significant"][clearest]]].tolist()
    assert runs.UNRESPONSIVE not in names(mapped)
    grid.search.setText("2")
    assert names(mapped) == [OFF]


def test_a_thumbnail_is_the_right_way_up(mapped):
    place = tile(mapped, ON)
    picture = runs.pixels(mapped.window.grid.tiles.viewport())
    square = picture[place.top() + 6 : place.top() + place.width() - 6, place.left() + 6 : place.right() - 5]
    rows, columns = np.nonzero((square[..., 0] > 240) & (square[..., 2] < 200))
    deg_per_px = 12 / square.shape[1]
    x, y = (columns.mean() - square.shape[1] / 2) * deg_per_px, (len(square) / 2 - rows.mean()) * deg_per_px
    np.testing.assert_allclose((x, y), runs.ON_DEG, atol=0.3)


def test_only_the_operators_pick_is_posted_as_a_selection(mapped, qtbot):
    maps = mapped.mapper.maps(0)
    assert maps.extras["significant"][maps.units == mapped.mapper.labels[mapped.choice.unit]]
    assert not mapped.heard
    viewport = mapped.window.grid.tiles.viewport()
    qtbot.mouseClick(viewport, Qt.MouseButton.LeftButton, pos=tile(mapped, runs.UNRESPONSIVE).center())
    mapped.posted(action="select", unit=runs.UNRESPONSIVE)
    assert mapped.settle().window.unit.name.text() == "Unit 5"
    qtbot.mouseClick(mapped.window.controls.best, Qt.MouseButton.LeftButton)
    mapped.posted(action="select", unit=None)
    assert "Significant" in mapped.settle().window.unit.verdict.text()


def test_the_best_unit_is_followed_without_jumping_about():
    results, choice = Results(labels=["a", "b"], records={0: {}}), Choice()

    def follow(peak_z, significant, patient=False):
        results.survey(0)["peak_z"], results.survey(0)["significant"] = peak_z, significant
        choice.follow(results, patient)
        return choice.unit

    assert follow((3, 4), (0, 0)) == 0
    assert follow((4, 7), (0, 1), patient=True) == 1
    assert follow((9, 8), (1, 1)) == 1
    assert follow((30, 8), (1, 1), patient=True) == 1
    assert follow((30, 8), (1, 1)) == 0


def test_names_and_messages_stay_text(desk):
    desk.start_worker(profile(), runs.renamed(journal(GRID), {ON: "<b>x</b>", OFF: "=1+1"}))
    desk.rig.post(alert("test", "error", "<img src=x> is wrong"))
    unit, model = desk.show("<b>x</b>"), desk.window.grid.model
    assert unit.name.text() == "Unit <b>x</b>"
    assert unit.name.sizeHint().width() >= unit.name.fontMetrics().horizontalAdvance("Unit <b>x</b>")
    index = model.index(names(desk).index("<b>x</b>"))
    assert model.data(index, Qt.ItemDataRole.ToolTipRole) == "<p>&lt;b&gt;x&lt;/b&gt;</p>"
    assert "=1+1" in names(desk)
    assert desk.window.banner.message.text() == "Error: <img src=x> is wrong"
    assert {label.textFormat() for label in desk.window.findChildren(QLabel) if label.text()} == {
        Qt.TextFormat.PlainText
    }


def test_of_a_thousand_units_only_those_on_the_screen_are_sent_and_painted(desk, monkeypatch):
    desk.start_worker(profile(), [*journal(GRID), Event.of("units", labels=list(range(9, 1001)))]).settle()
    grid, thumbnails = desk.window.grid, desk.state.results.thumbnails[0]
    assert len(names(desk)) == 1000
    assert 12 < len(thumbnails) < 40
    bar = grid.tiles.verticalScrollBar()
    bar.setValue(bar.maximum() // 2)
    desk.settle()
    painted, delegate = [], grid.tiles.itemDelegate()
    monkeypatch.setattr(
        type(delegate), "paint", lambda _, painter, option, index: painted.append(index.row())
    )
    grid.tiles.grab()
    assert 12 < len(painted) < 40
    assert 450 < min(painted) < 550
    assert {grid.model.units[row] for row in painted} <= thumbnails.keys()
    assert len(thumbnails) < 80


def test_nothing_is_sent_or_drawn_without_news_nor_drawn_while_hidden(mapped, monkeypatch):
    window, drawn = mapped.window, []
    for panel in (window.grid, window.unit, window.unit.maps, window.population):
        monkeypatch.setattr(panel, "draw", lambda panel=panel: drawn.append(panel))
    news = mapped.state.news.copy()
    for _ in range(100):
        mapped.turn()
    window.tick(at_once=True)
    assert (mapped.state.news, drawn) == (news, [])
    window.docks["Gaze"].show()
    window.docks["Gaze"].raise_()
    window.tabs.setCurrentWidget(window.methods)
    mapped.until(lambda: not mapped.ask["wants"] and not window.population.seen)
    mapped.state.see(View("fields", {"fits": []}))
    window.tick(at_once=True)
    assert not drawn
    window.docks["Population"].raise_()
    mapped.until(lambda: drawn == [window.population])
