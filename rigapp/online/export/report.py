"""A session as one self-contained HTML page."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from rigapp.analysis.fields import fit_field
from rigapp.analysis.maps import Maps
from rigapp.analysis.quality import Quality
from rigapp.online.export import report_pictures as pictures
from rigapp.online.export.methods_text import ENDINGS, methods_paragraph
from rigapp.online.mapper import Mapper
from rigapp.online.results import map_blocks
from rigapp.online.stored import Session
from rigapp.online.summary import summarise
from rigapp.session.figures import maps_figure
from rigapp.session.maps_file import replacing

#: A full figure takes most of a second, so only the clearest units of a report get one.
_FULL_FIGURES = 36
_STRIP_LAGS = 10
_REASONS = {
    "unaligned": "Sync edges did not confirm these frames.",
    "blink": "The eye was shut, or its lid was moving.",
    "stale_gaze": "The tracker sent nothing.",
    "broken_fixation": "The eye was outside the fixation window.",
    "shift_too_large": "The eye moved too far or too fast to follow.",
    "saccade": "The protocol excludes saccades.",
}


def write_report(
    session: Session, path: Path, progress: Callable[[float], None] = lambda share: None
) -> list[str]:
    """Returns what could not be put on the page."""
    summary, (mapper, unmapped) = summarise(session), map_blocks(session)
    done, total = itertools.count(1), len(mapper.blocks) * len(mapper.labels)
    mapped = {index: _block(mapper, index, lambda: progress(next(done) / total)) for index in mapper.blocks}
    blocks = [
        {**block, "unmapped": unmapped.get(block["block"] - 1), **mapped.get(block["block"] - 1, {})}
        for block in summary["blocks"]
    ]
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.get_template("report.html").render(
        s=summary,
        name=session.path.resolve().name,
        ended=ENDINGS.get(summary["ended"], summary["ended"]),
        blocks=blocks,
        late_spikes=mapper.late_spikes,
        reasons=_REASONS,
        intervals=pictures.frame_intervals(session),
        gaze=pictures.gaze_quality(session),
        methods=methods_paragraph(session, summary, unmapped),
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return list(unmapped.values())


def _block(mapper: Mapper, index: int, unit_done: Callable[[], None]) -> dict[str, Any]:
    maps = mapper.maps(index)
    quality, units, fields = Quality.of(maps), [], []
    clearest = [unit for unit in np.argsort(-quality.peak_z) if quality.significant[unit]]
    in_full = clearest[: max(1, _FULL_FIGURES // len(mapper.blocks))]
    for unit, name in enumerate(maps.units.tolist()):
        fields.append(fit_field(maps, unit))
        figures = {
            key: getattr(quality, key)[unit] for key in ("significant", "peak_z", "reliability", "reason")
        }
        units.append(
            {
                "name": name,
                "n_spikes": maps.n_spikes[unit],
                "field": fields[-1],
                "figure": pictures.of_figure(maps_figure(maps, units=[unit])) if unit in in_full else None,
                **figures,
                **_strip(maps, unit, int(quality.peak_lag[unit])),
            }
        )
        unit_done()
    return {
        "units": units,
        "coverage": pictures.coverage(maps, fields),
        "note": maps.note,
        "duration_s": maps.duration_s,
        "turned_deg": maps.layout.place.orientation_deg if maps.layout.place else 0,
    }


def _strip(maps: Maps, unit: int, peak_lag: int) -> dict[str, Any]:
    """The raw kernel at lags around its peak, or one picture of lag against position."""
    kernel = maps.kernel[unit]
    if kernel.ndim == 4:
        kernel = kernel[..., int(np.abs(kernel).max(axis=(0, 1, 2)).argmax())]
    limit, lags_ms = float(np.abs(kernel).max()), 1000 * maps.lags_s
    if kernel.shape[1] == 1:
        label = f"{lags_ms[0]:.0f} to {lags_ms[-1]:.0f} ms"
        return {"limit": limit, "aspect": 3, "strip": [(label, pictures.of_array(kernel[:, 0].T, limit))]}
    stride = max(1, len(kernel) // (2 * _STRIP_LAGS) + (len(kernel) > 2 * _STRIP_LAGS))
    lags = range(peak_lag % stride, len(kernel), stride)
    lags = lags[max(0, min(lags.index(peak_lag) - 4, len(lags) - _STRIP_LAGS)) :][:_STRIP_LAGS]
    width, height = maps.layout.place.size_deg if maps.layout.place else kernel.shape[:0:-1]
    strip = [(f"{lags_ms[lag]:.0f} ms", pictures.of_array(kernel[lag], limit)) for lag in lags]
    return {"limit": limit, "aspect": width / height, "strip": strip}
