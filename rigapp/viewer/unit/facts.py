"""The selected unit in numbers."""

import math

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QWidget

from rigapp.analysis.fields import Field
from rigapp.online.views.unit import UnitView
from rigapp.viewer import theme
from rigapp.viewer.panel import text_label

_SIGNS = {1: "ON", -1: "OFF", 0: "ON and OFF"}
_MODELS = {"gaussian": "Gaussian", "gabor": "Gabor"}
_MOST_ROWS = 15


class FactTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, str] = {}
        self._labels = [
            (text_label(style=f"color: {theme.DIM}"), text_label(wrap=True)) for _ in range(_MOST_ROWS)
        ]
        self.setFixedWidth(250)
        layout = QGridLayout(self)
        layout.setContentsMargins(2, 8, 0, 0)
        layout.setVerticalSpacing(3)
        for row, (name, value) in enumerate(self._labels):
            layout.addWidget(name, row, 0, Qt.AlignmentFlag.AlignTop)
            layout.addWidget(value, row, 1)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(_MOST_ROWS, 1)

    def draw(self, rows: dict[str, str]) -> None:
        self.rows, texts = rows, [*rows.items(), *[("", "")] * _MOST_ROWS]
        for labels, pair in zip(self._labels, texts, strict=False):
            for label, text in zip(labels, pair, strict=True):
                label.setText(text)
                label.setVisible(bool(text))


def verdict(view: UnitView) -> str:
    extras = view.extras
    if not extras["significant"]:
        return f"Not significant: {extras['reason']}"
    chance = "p < 1e-9" if extras["p_value"] < 1e-9 else f"p = {extras['p_value']:.1g}"
    return f"● Significant, z = {extras['peak_z']:.1f}, {chance}"


def facts(view: UnitView, field: Field | None) -> dict[str, str]:
    extras = view.extras
    rows = {
        "Noise floor": f"{extras['noise_floor']:.3g} spikes/s",
        "Reliability": f"{extras['reliability']:.2f}",
    }
    if not extras["significant"]:
        return rows
    if field:
        rows |= {"No fit": field.reason} if field.reason else _fitted(field)
    if "f1_over_f0" in extras:
        rows["F1/F0"] = f"{extras['f1_over_f0']:.2f} ({'simple' if extras['f1_over_f0'] > 1 else 'complex'})"
    if "cone_weights" in extras:
        rows["L, M, S"] = ", ".join(f"{weight:+.2f}" for weight in extras["cone_weights"])
    if "phase0_cycles" in extras:
        rows["Best phase"] = f"{extras['phase0_cycles']:.2f} cycles"
    if "decay_s" in extras:
        rows["Tuned"] = f"from {extras['development_s'] * 1000:.0f} to {extras['decay_s'] * 1000:.0f} ms"
    return rows


def _fitted(field: Field) -> dict[str, str]:
    def measured(name: str, digits: int, unit: str, scale: float = 1.0) -> str:
        value, error = getattr(field, name), field.errors.get(name)
        if value is None:
            return ""
        return f"{value * scale:.{digits}f}" + (f" ± {error * scale:.{digits}f}" if error else "") + unit

    model = [_MODELS.get(field.model, field.model), "" if field.sign is None else _SIGNS[field.sign]]
    index = "" if field.direction_index is None else f"index {field.direction_index:.2f}"
    rows = {
        "Fit": ", ".join(filter(None, model)),
        "Caution": "At the edge: centre and sign may be wrong" if field.at_edge else "",
        "Explained": "" if field.explained is None else f"{field.explained:.0%}",
        **(_across_bars(field) or {f"Centre {axis}": measured(f"{axis}_deg", 2, "°") for axis in "xy"}),
        "Size": measured("size_deg", 2, "°") or measured("width_deg", 2, "°"),
        "Latency": measured("latency_s", 1, " ms", 1000),
        "Orientation": measured("orientation_deg", 1, "°"),
        "Frequency": measured("cycles_per_deg", 2, " cycles/deg"),
        "Direction": ", ".join(filter(None, [measured("direction_deg", 0, "°"), index])),
    }
    return {name: text for name, text in rows.items() if text}


def _across_bars(field: Field) -> dict[str, str]:
    """Bars tell nothing of the place along them, so an x and a y would claim too much."""
    if field.center_deg is None or field.envelope_deg is None or field.length_deg:
        return {}
    (x, y), turn = field.center_deg, math.radians(field.envelope_deg)
    error = math.hypot(field.errors["x_deg"], field.errors["y_deg"])
    place = f"{x * math.cos(turn) + y * math.sin(turn):.2f} ± {error:.2f}°"
    return {"Across bars": f"{place} towards {field.envelope_deg:.0f}°"}
