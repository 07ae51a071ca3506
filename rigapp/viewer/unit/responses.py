"""The selected unit's repeats, and its gain against bandwidth."""

from typing import Any

import numpy as np
from PyQt6.QtWidgets import QVBoxLayout

from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel
from rigapp.viewer.plot import Plot, span
from rigapp.viewer.saving import offer_saving
from rigapp.viewer.unit.figures import Chart, Trace
from rigapp.viewer.unit.plots import ChartPlot


class Repeats(Panel):
    topics = ("repeats",)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.raster, self.psth = Plot("", "repeat"), Plot("time in the trial (s)", "spikes/s")
        self.raster.item.hideAxis("bottom")
        self.spikes = self.raster.curve(theme.TEXT, 1, antialias=False)
        self.rate = self.psth.curve(theme.ORANGE, 1, antialias=False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for plot in (self.raster, self.psth):
            layout.addWidget(plot, 1)
            plot.save_with_parent()
        offer_saving(self)

    def wish(self, wishes: dict[str, Any]) -> None:
        wishes["wants"] += ("repeats",)

    def draw(self) -> None:
        view = self.state.results.views.get("repeats")
        chosen = view and (view.fields["block"], view.fields["unit"]) == (self.choice.block, self.choice.unit)
        if not (view and chosen and view.fields["n_repeats"]):
            self.spikes.setData([], [])
            self.rate.setData([], [])
            self.raster.set_title("No repeats yet")
            return
        arrays, count = view.arrays, view.fields["n_repeats"]
        rows = (arrays["rows"][:, None] + [0.6, 1.4]).ravel()
        self.spikes.setData(np.repeat(arrays["times_s"], 2), rows, connect="pairs")
        self.rate.setData(np.repeat(arrays["edges_s"], 2)[1:-1], np.repeat(arrays["rate_hz"], 2))
        self.raster.set_title(f"{count} repeats" + ", with no spikes in time left out" * view.fields["gaps"])
        self.raster.set_ticks("left", [(1, "1"), (count, str(count))])
        self.raster.set_range((0, arrays["edges_s"][-1]), (0.5, count + 0.5))
        self.psth.set_range((0, arrays["edges_s"][-1]), span(arrays["rate_hz"]))


class Gain(Panel):
    topics = ("gain",)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plot = ChartPlot()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)

    def wish(self, wishes: dict[str, Any]) -> None:
        wishes["wants"] += ("gain",)

    def draw(self) -> None:
        view = self.state.results.views.get("gain")
        fields = view.fields if view and view.fields["unit"] == self.choice.unit else {"points": []}
        points = np.array([point[:2] for point in fields["points"] if point[2]]).reshape(-1, 2)
        title = f"RMS gain below {fields['band_hz']:.3g} Hz" if len(points) else "No significant kernel yet"
        ticks = tuple((hz, f"{hz:g}") for hz in sorted({point[0] for point in fields["points"]}))
        trace = Trace("", theme.ORANGE, points[:, 1])
        labels = "the stimulus's cut-off (Hz)", "spikes/s per contrast"
        self.plot.draw(Chart(title, *labels, points[:, 0], [trace], dots=True, x_ticks=ticks))
