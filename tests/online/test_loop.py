import numpy as np
import pytest

from rigapp import RigError, open_session
from rigapp.config.cells import LgnCell, SimpleCell, UnresponsiveCell
from rigapp.config.loading import load_protocol
from rigapp.config.shipped import find
from rigapp.online.loop.aiming import overruled
from rigapp.online.loop.decider import Decider
from rigapp.online.mapper import Mapper
from rigapp.online.summary import summarise
from rigapp.session.events import Event
from scripts.benchmarks.closed_loop import zoom
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import profile

CELLS = [
    LgnCell(unit=4, center_deg=(-4.3, 2.6)),
    LgnCell(unit=9, center_deg=(5.2, -1.4), sign="off", driven_hz=120),
]
ZOOM = """
[[block]]
name = "coarse"
stimulus = "noise"
rows = 10
columns = 16
size_deg = [16, 10]
frames_per_step = 2
until = {{ {until}, max_s = {max_s} }}

[[block]]
stimulus = "noise"
duration_s = 0.5
center_deg = {{ {source}, take = "center", min = [-5, -5], max = [5, 5], fallback = [1, -1] }}
size_deg = {{ {source}, take = "size", min = 0.5, max = 15, fallback = 7 }}
"""


def rig_for(tmp_path, source='from_block = "coarse"', until="share = 1.0", cells=CELLS, max_s=30, **options):
    (tmp_path / "zoom.toml").write_text(ZOOM.format(source=source, until=until, max_s=max_s))
    return DryRig(load_protocol(tmp_path / "zoom.toml"), profile(), cells, tick_s=0.1, **options)


def shown_center(rig):
    return rig.mapper.blocks[1].record.stimulus.center_deg


@pytest.mark.parametrize(
    ("source", "commands", "center_deg"),
    [
        ('from_block = "coarse", unit = 4', [], (-4.3, 2.6)),
        (
            'from_block = "coarse", unit = "selected"',
            [{"action": "select", "unit": 9}],
            (5, -1.4),
        ),  # at the limit
        ('from_block = "coarse", unit = "population"', [], (0.45, 0.6)),
        ('from_block = "hand"', [{"action": "mark", "center_deg": [2, 3], "size_deg": [1, 4]}], (2, 3)),
        ('from_block = "coarse", unit = 77', [], (1, -1)),
    ],
)
def test_a_reference_takes_the_centre_of_the_unit_asked_for(tmp_path, source, commands, center_deg):
    rig = rig_for(tmp_path, source, commands=commands).run()
    np.testing.assert_allclose(shown_center(rig), center_deg, atol=0.25)
    assert rig.mapper.blocks[0].stimulus_s < 25


@pytest.mark.parametrize(("y_deg", "at_edge"), [(2.6, False), (4.8, True)])
def test_the_operator_is_warned_of_a_field_at_the_edge(tmp_path, y_deg, at_edge):
    rig = rig_for(tmp_path, cells=[LgnCell(unit=4, center_deg=(-4.3, y_deg))])
    alerts = [event.fields["message"] for event in rig.events() if event.kind == "alert"]
    assert ['unit 4 reaches the edge of "coarse"' in message for message in alerts] == [True] * at_edge
    assert ("at the edge" in rig.decisions[-1]["summary"]) == at_edge


def test_the_operator_cannot_give_a_pair_for_one_number(tmp_path):
    (tmp_path / "p.toml").write_text(
        '[[block]]\nstimulus = "drifting_gratings"\n'
        'direction_deg = { from_block = "hand", take = "orientation", min = 0, max = 360, fallback = 0 }'
    )
    (block,) = load_protocol(tmp_path / "p.toml").blocks
    decision = {"values": {"direction_deg": 0}, "evidence": {"direction_deg": {"units": []}}}
    assert overruled(block, decision, {"direction_deg": 30})["summary"] == "direction_deg = 30 (operator)"
    with pytest.raises(RigError, match="direction_deg must be one number"):
        overruled(block, decision, {"direction_deg": [30, 60]})


def test_a_block_lasts_at_least_its_shortest_time(tmp_path):
    rig = rig_for(tmp_path, until="min_s = 9").run()
    assert 9 <= rig.mapper.blocks[0].stimulus_s < 10.5


def test_with_only_unresponsive_units_the_fallback_is_taken_and_reported(tmp_path):
    cells = [UnresponsiveCell(unit=1), UnresponsiveCell(unit=2, burst_spikes=4)]
    summary = summarise(
        open_session(rig_for(tmp_path, until='unit = "best"', cells=cells, max_s=8).record(tmp_path / "s"))
    )
    (decision,) = summary["decisions"]
    assert summary["blocks"][0]["stimulus_s"] == pytest.approx(8)
    assert summary["blocks"][1]["stimulus"]["center_deg"] == [1, -1]
    assert decision["evidence"]["center_deg"]["fallback"]
    assert "no map is significant" in summary["alerts"][0]["message"]
    flips = open_session(tmp_path / "s").table("flips")
    assert (
        flips["index"][flips["block"] == 0][-1] < decision["flip"] <= flips["index"][flips["block"] == 1][0]
    )


def test_under_review_the_operator_overrides_within_the_limits(tmp_path):
    rig, answers, alerts = (
        rig_for(tmp_path, commands=[{"action": "review", "on": True}]),
        [[9, 9], [3, -2]],
        [],
    )
    for event in rig.events():
        if event.kind == "proposal" and answers:
            assert 1 not in rig.mapper.blocks
            rig.post(
                Event.of(
                    "command", action="accept", id=event.fields["id"], values={"center_deg": answers.pop(0)}
                )
            )
        alerts += [event.fields["message"]] if event.kind == "alert" else []
    assert shown_center(rig) == (3, -2)
    assert rig.decisions[-1]["by"] == "operator"
    assert "must lie between" in alerts[0]


def test_a_restarted_worker_does_not_decide_again(tmp_path):
    rig = rig_for(tmp_path)
    mapper = Mapper(rig.mapper.profile, keep_responses=True)
    decider = Decider(mapper, rig.header)
    for event in rig.events():
        mapper.feed(event)
        decider.feed(event)
        if event.kind == "decision":
            assert not decider.update(
                [Event.of("request", block=1, need="values", time_s=0)] * (event.fields["block"])
            )
    assert len(rig.decisions) == 2


def test_a_resumed_run_is_aimed_by_the_interrupted_session(tmp_path):
    first = rig_for(tmp_path)
    resumed = rig_for(tmp_path, resumed=(first.record(tmp_path / "first"), 1)).run()
    assert list(resumed.mapper.blocks) == [1]
    assert shown_center(resumed) == shown_center(first) != (1, -1)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_shipped_chain_finds_a_random_cells_centre_and_orientation(seed):
    found = zoom(seed)
    assert found.center_error < 0.5
    assert found.orientation_error_deg < 10


def test_a_tuning_curve_gives_the_next_block_its_direction_and_size(tmp_path):
    (tmp_path / "p.toml").write_text("""
        [[block]]
        name = "tuning"
        stimulus = "drifting_gratings"
        direction_deg = [0, 60, 120, 180, 240, 300]
        diameter_deg = [0.5, 5]
        cycles_per_deg = 0.5
        temporal_hz = 10
        trial_s = 0.5
        rounds = 4

        [[block]]
        stimulus = "drifting_gratings"
        duration_s = 1
        direction_deg = { from_block = "tuning", take = "orientation", min = 0, max = 360, fallback = 0 }
        diameter_deg = { from_block = "tuning", take = "size", min = 0.5, max = 8, fallback = 1 }
    """)
    rig = DryRig(load_protocol(tmp_path / "p.toml"), profile(), [SimpleCell(orientation_deg=240)], tick_s=0.2)
    aimed = rig.run().mapper.blocks[1].record.stimulus
    assert aimed.direction_deg == pytest.approx((240,), abs=10)
    assert aimed.diameter_deg == pytest.approx((5,))


def test_an_adaptive_search_aims_the_next_block_after_a_third_of_the_gratings():
    cell = SimpleCell(center_deg=(2.5, -1.5), orientation_deg=240, cycles_per_deg=0.5, driven_hz=40)
    rig = DryRig(
        load_protocol(find("protocol", "find_best_grating"), ["block.2.duration_s=1"]),
        profile(),
        [cell],
        tick_s=0.1,
    )
    aimed = rig.run().mapper.blocks[1].record.stimulus
    assert (aimed.orientation_deg, aimed.cycles_per_deg) == (240, 0.5)
    assert 3 * sum(decision["action"] == "trial" for decision in rig.decisions) <= 12 * 4 * 3


def searching(tmp_path, unit):
    (tmp_path / "search.toml").write_text(
        f'[[block]]\nstimulus = "drifting_gratings"\ntrial_s = 0.5\nsearch = {{ unit = {unit}, trials = 8 }}'
    )
    cells = [UnresponsiveCell(unit=unit, spontaneous_hz=200) for unit in range(60)]
    return DryRig(load_protocol(tmp_path / "search.toml"), profile(), cells, tick_s=0.1)


def test_a_search_remembers_trials_whose_spikes_the_rasters_have_dropped(tmp_path, monkeypatch):
    whole = searching(tmp_path, 3).run()
    monkeypatch.setattr("rigapp.online.block.KEPT_RESPONSES", 0)
    short = searching(tmp_path, 3).run()
    assert 0 not in short.mapper.blocks[0].responses(3)["trial"]
    assert [d["evidence"] for d in short.decisions] == [d["evidence"] for d in whole.decisions]
    assert whole.decisions[-1]["evidence"]["last_count"] == pytest.approx(0.45 * 200, rel=0.4)


def test_a_search_says_once_that_it_cannot_follow_its_unit(tmp_path):
    alerts = [event.fields["message"] for event in searching(tmp_path, 77).events() if event.kind == "alert"]
    assert ["unit 77 has not fired" in message for message in alerts] == [True]
