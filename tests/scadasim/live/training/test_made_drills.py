"""The drills that the program writes: those for a site, and an instructor's saved runs."""

from concurrent.futures import CancelledError

import pytest

from scadasim import Simulation, build_site, load_scenario
from scadasim.errors import InputError
from scadasim.live.training import site_drills
from scadasim.live.training.catalogue import DrillCatalogue
from scadasim.live.training.drill_check import idle_and_reference_scores
from scadasim.live.training.players import play
from scadasim.live.training.site_templates import SiteTemplates
from tests.support.drills import begin, objective, run_to


def fed_by_a_river(with_branch=False):
    """A canal with a given inflow and one gate, which holds the level above it."""

    def at(chainage_m, id_, type_, **keys):
        return {"id": id_, "type": type_, "canal": "main", "chainage_m": chainage_m, **keys}

    section = {"shape": "trapezoid", "bed_width_m": 2.0, "side_slope": 1.0}
    reach = {"start_m": 0, "end_m": 6000, "bed_level_m": 50.0, "bed_slope": 0.0003}
    reach |= {"manning_n": 0.022, "section": section, "design_depth_m": 1.0}
    branch = [
        at(1000, "fork", "gravity", design_flow_m3s=1.0, to="branch"),
        at(3000, "c", "gravity", design_flow_m3s=0.8) | {"canal": "branch"},
        at(6000, "end", "weir", crest_level_m=47.5, width_m=2.0) | {"canal": "branch"},
    ]
    branch_canal = {"id": "branch", "reaches": [reach | {"bed_level_m": 49.0}]}
    return build_site(
        name="Shah's {minor}",
        canals=[{"id": "main", "reaches": [reach]}, *[branch_canal] * with_branch],
        structures=[
            at(0, "intake", "inflow", flow_m3s=1.5 + with_branch, max_flow_m3s=3),
            at(2900, "a", "gravity", design_flow_m3s=0.5, sill_height_m=0.2),
            at(3000, "check", "sluice", width_m=1.5, max_opening_m=1.2, opening_m=0.5),
            at(6000, "b", "gravity", design_flow_m3s=0.9, sill_height_m=0.3, name="B {onset}"),
            at(6000, "relief", "escape", crest_level_m=49.2, width_m=3.0),
            *branch * with_branch,
        ],
        loops=[{"id": "check", "measures": "check.level_up", "setpoint_m": 50.15, "kp": 1.0}],
    )


@pytest.mark.slow
def test_a_site_gets_drills_of_its_own_parts_which_take_work_to_pass(tmp_path, monkeypatch):
    served = load_scenario(fed_by_a_river(), {"check.ti": 2000, "check.sensor_offset": 0.1})
    summaries, faults = DrillCatalogue(tmp_path, served).summaries()
    names = [summary.name for summary in summaries if summary.origin == "site"]
    kinds = ["orders", "shortage", "failed-sensor", "stuck-actuator", "false-level", "practice"]
    assert (names, faults) == ([f"shah-s-minor-{kind}" for kind in kinds], [])

    monkeypatch.setattr(site_drills, "_make", None)  # they are kept, and not made again
    catalogue = DrillCatalogue(tmp_path, served)
    for name in names[:-1]:
        case = catalogue.open(name).case(5)
        assert case.scenario.initial == {"check.ti": 2000}
        none, reference = idle_and_reference_scores(case)
        assert none <= 40 < 80 <= reference, name
    # One that is under way outlives a change of the served site.
    resumed = DrillCatalogue(tmp_path).from_saved_text(name, case.drill.text)
    assert resumed.case(5).scenario.site == served.site


def test_the_head_of_a_branch_has_no_farmers_and_its_water_counts_once():
    drafts = dict(SiteTemplates(Simulation(fed_by_a_river(with_branch=True))).drafts())
    assert {place["first"] for place in drafts["orders"]["vary"]["place"]} == {"a", "b", "c"}
    (place,) = drafts["shortage"]["vary"]["place"]
    assert place["left"] == pytest.approx(0.75 * (0.5 + 0.9 + 1.0), abs=0.002)


def test_the_making_of_drills_can_be_stopped_and_then_keeps_none(tmp_path):
    catalogue = DrillCatalogue(tmp_path, load_scenario("three-pools"))
    catalogue.stop.set()
    with pytest.raises(CancelledError):
        catalogue.summaries()
    assert not [*tmp_path.rglob("*.json")]


def test_a_folder_that_cannot_keep_them_costs_only_the_sites_drills(tmp_path):
    (tmp_path / "drills").write_text("")
    drills, (fault,) = DrillCatalogue(tmp_path, load_scenario("three-pools")).listing()
    assert "could not be made" in fault
    assert drills[0].name == "refusal"


def saved(tmp_path, exercise, title="Mine", briefing=""):
    run = (exercise.case, exercise.history.actions)
    return DrillCatalogue(tmp_path).save_run(*run, title, briefing).drill


def test_a_saved_run_repeats_its_case_and_its_injections(write, tmp_path):
    body = '[vary]\nshut = ["north", "south"]\n[[events]]\nset = { "{shut}.demand" = 1 }\n'
    exercise, _ = begin(write, body + objective("limits", 9000), "8h", "three-pools")
    for hours, values in (
        (1, {"lower.chained": 1, "lower.chain_opening": 0.05, "head.sensor_frozen": 1}),
        (2, {"head.sensor_frozen": 0, "tail.due": 1.5}),
    ):
        run_to(exercise, hours)
        exercise.inject(values)
    saved(tmp_path, exercise, "A {chain}", "Mind the {gate}.")
    run_to(exercise, 8)

    drill = DrillCatalogue(tmp_path).checked("a-chain")
    assert drill.case(0).briefing == "Mind the (gate)."
    for seed in (0, 1):
        again = play(drill.case(seed), "none")
        assert again.simulation.plant.levels_m == pytest.approx(exercise.simulation.plant.levels_m)
    assert again.score().score <= 40
    reference = play(drill.case(0), "reference")
    assert reference.score().score == 100
    done = [line.text for line in reference.history.commands]
    assert done == ["Free the float of lower", "Set tail to 1.5 m3/s"]


def test_commands_that_did_better_become_the_reference_response(write, tmp_path):
    exercise, view = begin(write, objective("limits", 18_000), "6h", "three-pools")
    exercise.inject({"head.auto": 0, "head.manual_flow": 0})
    run_to(exercise, 0.5)
    view.set({"head.auto": 1}, "test", "")
    case = saved(tmp_path, exercise).case(0)
    assert play(case, "reference").history.commands == [(1800, "head set to automatic")]
    none, reference = idle_and_reference_scores(case)
    assert none < 70 < reference == 100


@pytest.mark.parametrize(
    ("title", "values", "message"),
    [
        ("Monsoon", {"head.kp": 1}, "there is a drill 'monsoon' already"),
        ("../..", {"head.kp": 1}, "needs a letter or a digit"),
        ("Mine", {"head.kp": 6}, "doing nothing would pass"),
        ("Mine", {}, "nothing has been injected"),
    ],
)
def test_a_run_that_cannot_be_saved_leaves_no_file(write, tmp_path, title, values, message):
    exercise, _ = begin(write, objective("limits", 600), "1h", "three-pools")
    exercise.inject(values)
    with pytest.raises(InputError, match=message):
        saved(tmp_path, exercise, title)
    assert not (tmp_path / "drills").exists()
