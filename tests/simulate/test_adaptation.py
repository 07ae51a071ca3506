from dataclasses import replace

from rigapp import open_session
from rigapp.analysis.joining import joined
from rigapp.analysis.methods import estimate
from rigapp.config.cells import GainAdaptingCell, SimpleCell
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import profile, protocol

CUTOFFS_HZ = (6, 27)


def test_gain_falls_with_bandwidth_only_in_an_adapting_cell_that_the_wider_band_drives_harder(tmp_path):
    """At 10 Hz the cell's filter is nearly flat over the band, so both walks drive it equally."""
    place = {"center_deg": (1.5, 0.5), "cycles_per_deg": 0.35}
    cells = [
        kind(unit=unit, temporal_hz=hz, direction_selectivity=0, **place)
        for unit, (kind, hz) in enumerate(
            [(GainAdaptingCell, 10), (GainAdaptingCell, 18), (SimpleCell, 18)], 1
        )
    ]
    walks = [{"kind": "random_walk", "cutoff_hz": hz, **place} for hz in CUTOFFS_HZ]
    rig = DryRig(protocol(100, (0, 150), walks), profile({"refresh_hz": 100}), cells, tick_s=1)
    session = open_session(rig.record(tmp_path / "s", live=False))
    blocks = [replace(session.recording(block), cutoff_hz=(hz,)) for block, hz in enumerate(CUTOFFS_HZ)]
    extras = estimate(joined(blocks), session.blocks[0].lags, "gain").extras
    assert extras["gain_changes"].tolist() == [False, True, False]
    assert extras["gain_modulation"][1] > 0.15
