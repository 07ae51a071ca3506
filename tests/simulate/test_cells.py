import numpy as np
import pytest

from rigapp.config.cells import (
    ColourOpponentCell,
    ComplexCell,
    GainAdaptingCell,
    LgnCell,
    SimpleCell,
    UnresponsiveCell,
)
from rigapp.simulate.cell_sets import DEFAULT_CELLS, random_cells
from rigapp.simulate.population import Population
from rigapp.simulate.preparation import Preparation
from rigapp.simulate.truth import true_kernel
from rigapp.stimuli.movie import Grating, Place, Screen
from tests.simulate.bench import correlation, events, flips, joined, noise, profile, spike_times_s, sta

SIMPLE = SimpleCell(center_deg=(2.5, -1.5), orientation_deg=30, cycles_per_deg=0.5)


def peak(kernel):
    return np.unravel_index(np.abs(kernel).argmax(), kernel.shape)


def truth(cell, record):
    layout = record.movie().layout
    return true_kernel(cell, layout.place, layout.shape, np.arange(10) * record.bin_s)


def watch(cells, record, seconds):
    bursts = Preparation(profile(), cells).handle(events(record, flips(seconds)))
    return [spike_times_s(bursts, cell.unit or k) for k, cell in enumerate(cells, 1)]


def drift(cell, orientation_deg=30, cycles_per_deg=0.5, hz=8, contrast=1.0, seconds=10):
    """The spike times under a drifting grating."""
    population, place = Population([cell], seed=1), Place((0, 0), (20, 20), orientation_deg)
    onsets_s = np.arange(160 * seconds) / 160
    pictures = (Grating(place, cycles_per_deg, hz * time_s, contrast) for time_s in onsets_s)
    levels = np.array([population.retina.see(picture, (0, 0)) for picture in pictures])
    return population.firing.run(onsets_s, levels * population.fixed_gain())[0]


def f1_over_f0(times_s):
    return 2 * abs(np.exp(2j * np.pi * 8 * times_s).mean())


# Checks are a degree wide, from x = -8 and y = 4 down, and a lag is 12.5 ms.
@pytest.mark.parametrize(("unit", "where", "sign"), [(1, (3, 2, 4), 1), (2, (4, 1, 12), -1)])
def test_an_lgn_cell_is_where_and_when_it_says(unit, where, sign):
    record, cell = noise(), DEFAULT_CELLS[unit - 1]
    (times_s,) = watch([cell], record, 30)
    early, late, true = sta(record, times_s[times_s < 10]), sta(record, times_s), truth(cell, record)
    assert peak(early) == peak(late) == peak(true) == where
    assert np.sign(late[where]) == true[where] == sign
    assert correlation(late[where[0]], true[where[0]]) >= 0.9


def test_the_linear_cells_tend_to_their_true_kernels_and_the_others_to_nothing():
    record = noise()
    for cell, times_s in zip(DEFAULT_CELLS, watch(DEFAULT_CELLS, record, 409), strict=True):
        average, true = sta(record, times_s), truth(cell.model_dump(mode="json"), record)
        if cell.kind in ("complex", "unresponsive"):
            assert not true.any()
            assert np.median(np.abs(average)) < 0.03
        else:
            assert correlation(average, true) > 0.93, cell.kind


def test_a_turned_grid_finds_the_cell_in_its_own_rows_and_columns():
    # Turned by 90 degrees, columns run up the screen and row 0 is on the left.
    record = noise(orientation_deg=90, center_deg=(-1, 0))
    (times_s,) = watch([DEFAULT_CELLS[0]], record, 15)
    assert peak(sta(record, times_s)) == peak(truth(DEFAULT_CELLS[0], record)) == (3, 1, 9)


def test_small_checks_drive_a_cell_as_hard_as_large_ones_but_low_contrast_does_not():
    stimuli = noise(), noise(rows=32, columns=64), noise(contrast=0.2), noise(center_deg=(12, 0))
    large, small, faint, beside = (len(watch([DEFAULT_CELLS[0]], record, 20)[0]) for record in stimuli)
    assert small == pytest.approx(large, rel=0.25)
    assert faint < large / 2
    assert beside == pytest.approx(5 * 20, rel=0.3)


def test_a_simple_cell_is_tuned_to_direction_orientation_and_frequency():
    best = drift(SIMPLE)
    assert f1_over_f0(best) > 1
    for change in ({"orientation_deg": 210}, {"orientation_deg": -30}, {"cycles_per_deg": 1}):
        assert len(drift(SIMPLE, **change)) < len(best) / 2.5


def test_a_complex_cell_is_tuned_but_not_modulated():
    cell = ComplexCell(center_deg=(2.5, -1.5), orientation_deg=30)
    best = drift(cell)
    assert f1_over_f0(best) < 0.3
    assert len(drift(cell, orientation_deg=120)) < len(best) / 4


def test_an_adapting_cell_makes_up_for_low_contrast():
    adapting = GainAdaptingCell(**SIMPLE.model_dump(exclude={"kind"}))
    kept = [len(drift(cell, contrast=0.25)) / len(drift(cell)) for cell in (SIMPLE, adapting)]
    assert kept[0] < 0.45 < 0.65 < kept[1]


@pytest.mark.parametrize("color", ["RGB", "LMS"])
def test_a_colour_opponent_cell_has_opposite_signs_in_two_channels(color):
    cones = ((0.3, 0.6, 0.1), (0.1, 0.75, 0.15), (0.02, 0.08, 0.9))
    record = noise(screen=Screen(160, cones), color=color, rows=4, columns=8, size_deg=(8, 4), contrast=0.08)
    cell = ColourOpponentCell(center_deg=(1.5, 0.5), surround_size=1.5)
    record = record if color == "LMS" else noise(color=color, rows=4, columns=8, size_deg=(8, 4))
    average = sta(record, watch([cell], record, 100)[0])
    first, second, third = average[3, 1, 5]
    assert first > 0
    assert second < -0.3 * first
    assert abs(third) < 0.15 * first
    assert correlation(average[3], truth(cell, record)[3]) > 0.9


def test_dead_time_and_bursts():
    cells = [UnresponsiveCell(spontaneous_hz=100, refractory_ms=5), UnresponsiveCell(burst_spikes=4)]
    steady, bursty = (np.diff(times_s) for times_s in watch(cells, noise(), 100))
    assert steady.min() == pytest.approx(0.005, abs=1e-4)
    assert (steady.mean(), steady.std()) == pytest.approx((0.015, 0.010), rel=0.05)
    assert np.mean(np.abs(bursty - 0.004) < 1e-4) == pytest.approx(0.75, abs=0.03)


def test_a_random_population_is_seeded_and_fires_about_ten_spikes_a_second():
    assert random_cells(20, 1) == random_cells(20, 1) != random_cells(20, 2)
    units = joined(Preparation(profile(population=384)).handle(events(noise(), flips(5))), "spike_unit")
    assert set(units) == set(range(1, 385))
    assert len(units) / 384 / 5 == pytest.approx(10, rel=0.15)


def test_a_lone_unresponsive_cell_needs_no_inputs():
    assert len(watch([UnresponsiveCell()], noise(), 20)[0]) == pytest.approx(15 * 20, rel=0.2)


def test_the_surround_opposes_the_centre():
    kernel = true_kernel(LgnCell(center_deg=(0.5, 0.5)), Place((0, 0), (8, 6)), (6, 8), [0.035, 0.063], 0.001)
    assert kernel[0, 2, 4] == 1
    assert kernel[0, 2, 6] < 0
    assert kernel[1, 2, 4] < -0.2
