"""The grid of all units. Only the tiles on the screen are drawn, and only their thumbnails are asked for."""

import html
from typing import Any

import numpy as np
from PyQt6.QtCore import QAbstractListModel, QModelIndex, QPoint, QRect, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QResizeEvent
from PyQt6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLineEdit,
    QListView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
)

from rigapp.online.mapper import natural_order
from rigapp.session.events import now
from rigapp.stimuli.movie import Place
from rigapp.viewer import theme
from rigapp.viewer.images import draw_fitted
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.saving import offer_saving

#: The least width of a tile, and the height of its two lines of text.
_SMALL_PX, _TEXT_PX = 84, 30
_SORTS = {
    "By channel": None,
    "By significance": "peak_z",
    "By rate": "rate_hz",
    "By reliability": "reliability",
}
#: Each filter's column, and the least value that passes.
_FILTERS = {
    "All units": ("rate_hz", 0),
    "Significant": ("significant", 1),
    "1 spike/s or more": ("rate_hz", 1),
    "5 spikes/s or more": ("rate_hz", 5),
}
#: Tiles change places no more often than this, and never under the mouse.
_SORT_S = 2.0


class Grid(Panel):
    topics = ("labels", "survey", "thumbnails")
    period_s = 0.25

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.sort, self.filter, self.search = QComboBox(), QComboBox(), QLineEdit()
        self.sort.addItems(_SORTS)
        self.filter.addItems(_FILTERS)
        self.search.setPlaceholderText("Name or channel")
        self.search.setClearButtonEnabled(True)
        self.search.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.count = text_label(style=f"color: {theme.DIM}", elastic=True)
        self.model, self.tiles = _Order(link), QListView()
        self._lay_out()
        self._by_name = np.zeros(0, np.intp)
        self._session, self._sorted_s = -1, 0.0
        for changed in (
            self.sort.currentIndexChanged,
            self.filter.currentIndexChanged,
            self.search.textChanged,
        ):
            changed.connect(self.rearrange)
        self.search.returnPressed.connect(self.search.clearFocus)
        self.tiles.pressed.connect(self.search.clearFocus)
        self.tiles.pressed.connect(lambda index: link.pick_unit(self.model.units[index.row()]))

    def draw(self) -> None:
        results = self.state.results
        renamed = (self._session, len(self._by_name)) != (self.state.news["session"], len(results.labels))
        if renamed or (now() - self._sorted_s > _SORT_S and not self.tiles.underMouse()):
            self.rearrange()
        n_significant = int(results.survey(self.choice.block)["significant"].sum())
        self.count.setText(f"{n_significant} of {len(results.labels)} significant")
        if viewport := self.tiles.viewport():
            viewport.update()

    def refresh(self, at_once: bool = False) -> None:
        if at_once:
            self.rearrange()
        super().refresh(at_once)

    def rearrange(self) -> None:
        labels, rows = self.state.results.labels, self.state.results.survey(self.choice.block)
        if (self._session, len(self._by_name)) != (self.state.news["session"], len(labels)):
            self._session, self._by_name = (
                self.state.news["session"],
                np.array(natural_order(labels), np.intp),
            )
        units, (column, least) = self._by_name, _FILTERS[self.filter.currentText()]
        units = units[rows[column][units] >= least]
        if key := _SORTS[self.sort.currentText()]:
            leading = rows["significant"][units] & (key == "peak_z")
            units = units[np.lexsort((-rows[key][units], ~leading))]
        wanted = self.search.text().strip().casefold()
        self.model.arrange([unit for unit in units.tolist() if wanted in str(labels[unit]).casefold()])
        self._sorted_s = now()
        self._size_tiles()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._size_tiles()

    def _size_tiles(self) -> None:
        """As large as lets all units be seen at once, or else the smallest."""
        bar = self.tiles.verticalScrollBar()
        width_px = self.tiles.width() - (bar.sizeHint().width() if bar else 0) - 2
        most = max(width_px // _SMALL_PX, 1)
        for columns in range(min(2, most), most + 1):
            tile = QSize(width_px // columns, width_px // columns + _TEXT_PX)
            if -(-len(self.state.results.labels) // columns) * tile.height() <= self.tiles.height():
                break
        if tile != self.tiles.gridSize():
            self.tiles.setGridSize(tile)
            self.tiles.reset()

    def step(self, by: int) -> None:
        """Select the unit that many tiles on."""
        if not self.seen:
            self.rearrange()
        if units := self.model.units:
            row = (units.index(self.choice.unit) + by) % len(units) if self.choice.unit in units else 0
            self.link.pick_unit(units[row])
            self.tiles.scrollTo(self.model.index(row))

    def wish(self, wishes: dict[str, Any]) -> None:
        viewport, tile = self.tiles.viewport(), self.tiles.gridSize()
        assert viewport
        # Tiles have gaps between them, so look at a few heights for the first one.
        rows = (self.tiles.indexAt(QPoint(tile.width() // 2, y)).row() for y in (0, 8))
        first = max(next((row for row in rows if row >= 0), 0), 0)
        count = max(viewport.width() // tile.width(), 1) * (viewport.height() // tile.height() + 2)
        wishes["visible"] = tuple(self.model.units[first : first + count])

    def _lay_out(self) -> None:
        tiles = self.tiles
        tiles.setObjectName("units")
        tiles.setModel(self.model)
        tiles.setItemDelegate(_Tile(self.link, self.model, tiles))
        tiles.setGridSize(QSize(_SMALL_PX, _SMALL_PX + _TEXT_PX))
        tiles.setFlow(QListView.Flow.LeftToRight)
        tiles.setWrapping(True)
        tiles.setResizeMode(QListView.ResizeMode.Adjust)
        tiles.setUniformItemSizes(True)
        tiles.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        tiles.setSelectionMode(QListView.SelectionMode.NoSelection)
        tiles.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        offer_saving(tiles)
        layout = QGridLayout(self)
        layout.setContentsMargins(6, 0, 0, 4)
        layout.setSpacing(5)
        for place, widget in enumerate((self.sort, self.filter, self.search, self.count)):
            layout.addWidget(widget, *divmod(place, 2))
        layout.addWidget(tiles, 2, 0, 1, 2)
        for column in (0, 1):
            layout.setColumnStretch(column, 1)


class _Order(QAbstractListModel):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.units: list[int] = []
        self._state = link.state

    def arrange(self, units: list[int]) -> None:
        if units != self.units:
            self.layoutAboutToBeChanged.emit()
            self.units = units
            self.layoutChanged.emit()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.units)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        labels = self._state.results.labels
        if index.row() >= len(self.units) or self.units[index.row()] >= len(labels):
            return None
        name = str(labels[self.units[index.row()]])
        # Qt reads a tool tip as markup if it looks like any.
        texts: dict[int, str] = {
            Qt.ItemDataRole.DisplayRole: name,
            Qt.ItemDataRole.ToolTipRole: f"<p>{html.escape(name)}</p>",
        }
        return texts.get(role)


class _Tile(QStyledItemDelegate):
    def __init__(self, link: Link, order: _Order, tiles: QListView) -> None:
        super().__init__(order)
        self._link, self._order, self._tiles = link, order, tiles

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        return self._tiles.gridSize()

    def paint(self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        results, choice, name = self._link.state.results, self._link.choice, self._order.data(index)
        if painter is None or name is None:
            return
        unit = self._order.units[index.row()]
        row, tile = results.survey(choice.block)[unit], option.rect.adjusted(2, 2, -2, -2)
        frame = QRect(tile.left() + 4, tile.top() + 4, tile.width() - 8, tile.width() - 8)
        painter.save()
        painter.fillRect(tile, QColor(theme.RAISED if unit == choice.unit else theme.WINDOW))
        painter.fillRect(frame, QColor(theme.PLOT))
        if choice.block is not None and (levels := results.thumbnails[choice.block].get(unit)) is not None:
            _draw_thumbnail(painter, frame, levels, results.places.get(choice.block))
        if unit == choice.unit:
            painter.setPen(QPen(QColor(theme.BLUE), 2, join=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(tile)
        painter.setFont(theme.small_font())
        line = QRect(frame.left(), frame.bottom() + 4, frame.width(), 14)
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(
            line, 0, painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideLeft, line.width())
        )
        line.translate(0, 14)
        painter.setPen(QColor(theme.DIM))
        painter.drawText(line, 0, f"{row['rate_hz']:.{int(row['rate_hz'] < 9.95)}f}/s")
        if row["significant"]:
            painter.setPen(QColor(theme.GREEN))
            painter.drawText(line, Qt.AlignmentFlag.AlignRight, f"● z {row['peak_z']:.0f}")
        painter.restore()


def _draw_thumbnail(painter: QPainter, frame: QRect, levels: Any, place: Place | None) -> None:
    if levels.shape[1] > 1:
        # Lag runs upwards, as in the large plot.
        draw_fitted(painter, QRectF(frame), theme.coloured(levels if place else levels[::-1], 127), place)
        return
    # One value a lag is a time course.
    middle, width = frame.center().y(), frame.width() / len(levels)
    for lag, level in enumerate(levels[:, 0].tolist()):
        bar = QRectF(frame.left() + lag * width, middle, width, -level / 127 * (frame.height() / 2 - 2))
        painter.fillRect(bar.normalized(), QColor(theme.ORANGE if level > 0 else theme.BLUE))
