"""Puts the hand-held stimulus in the viewer's copy of the screen."""

import pyqtgraph as pg

from rigapp.viewer.console.link import DeskLink
from rigapp.viewer.images import placing
from rigapp.viewer.mirror import Mirror, pixels
from rigapp.viewer.panel import Panel


class HandCopy(Panel):
    """It has no widget of its own to show. A drifting grating is drawn still."""

    topics = ("hand", "flips")
    period_s = Mirror.period_s
    link: DeskLink

    def __init__(self, link: DeskLink, mirror: Mirror) -> None:
        super().__init__(link)
        self.image, self._mirror = pg.ImageItem(), mirror
        mirror.plot.item.addItem(self.image)
        self.image.stackBefore(mirror.image)
        layout = mirror.layout()
        assert layout is not None
        layout.addWidget(self)
        self.hide()

    @property
    def seen(self) -> bool:
        return self._mirror.seen

    def draw(self) -> None:
        hand = self.link.hand
        self.image.setVisible(hand is not None)
        if hand is not None:
            picture = hand.picture(0.0)
            rgb = pixels(picture)
            self.image.setImage(rgb, autoLevels=False)
            self.image.setTransform(placing(picture.place, rgb.shape))
            for offset_deg in self.state.flips.table()["offset_deg"][-1:].tolist():
                self.image.setPos(*offset_deg)
