"""Each study, at a small size, against what physics or the truth says that it must show."""

import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from tests.filming import QUICK, SCENE, target
from tests.pages import NASTY
from tracking.engine import Average, Corrections, InputError, Pair, Round, Settings, Tracker
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.shapes import kite
from tracking.simulation.stage import walk_poses
from tracking.simulation.transport import LIVE, Body, LightTransport
from tracking.studies.catalogue import STUDIES
from tracking.studies.report_html import blocks_html
from tracking.studies.subjects import Subject, Thing, VirtualLab
from tracking.studies.trials import OURS, PAPER

SMALL = {"frames": 3, "steps": 2}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("tracking.studies.subjects.FINE", QUICK)
    monkeypatch.setattr("tracking.studies.subjects.BACKGROUND_PAIRS", 60)


def run(name, subject=None, **options):
    """Its tables and figures by key. A table's `cells` are by row and column."""
    entry = STUDIES[name]
    report = entry.study(entry.checked(options), subject or Subject(), lambda stage, items, total: iter(items))
    content = json.loads(report.as_bytes())
    blocks = {own["key"]: own for own in content["blocks"] if "key" in own}
    for own in blocks.values():
        assert {len(row) for row in own["rows"]} == {len(own["header"])}
        own["cells"] = {row[0]: row[1:] for row in own["rows"]}
    return blocks | {"content": content}


def test_the_papers_scene_gives_its_amplifications_its_fall_off_and_its_confounded_pairs():
    found = run("sensitivity")
    gains = [row[1] for row in found["changes"]["rows"]]
    assert (len(found["images"]["plot"]["data"]), min(gains), max(gains)) == (12, 2, 100_000)
    # For a small plate over the spot, the peak goes as 1/y⁴.
    assert found["changes"]["rows"][1][2] == pytest.approx(100 * ((50 / 47.5) ** 4 - (50 / 52.5) ** 4), rel=0.03)
    assert found["powers"]["cells"]["The brightest pixel"][1] == pytest.approx(-4, abs=0.01)
    assert {row[0] for row in found["likeness"]["rows"] if row[1] > 0.9} == {"x and rz", "z and rx"}


def test_any_scene_and_object_serve_and_a_name_stays_text():
    found = run("sensitivity", Subject(SCENE, Thing(NASTY, Body(kite()), target("kite"))), shift=1)
    assert found["changes"]["rows"][0][0] == "x ± 1 cm"
    assert found["changes"]["rows"][4][1] < 1000  # unlike a square, a kite shows its spin
    assert '<b>"x' not in (html := blocks_html(found["content"]))
    assert "&lt;b&gt;" in html


@pytest.mark.parametrize("axes", [{}, {"across": "x", "up": "rz"}])
def test_a_slice_has_its_minimum_where_the_path_ends_near_the_truth(axes):
    found = run("cost-slice", **axes)
    for method in ("paper", "default"):
        grid, path = np.array(found[f"cost-{method}"]["rows"]), found[f"path-{method}"]
        costs = [row[-1] for row in path["rows"][:-2]]
        assert costs == sorted(costs, reverse=True)
        assert costs[-1] == pytest.approx(path["cells"]["Found"][-1], rel=0.05)
        assert grid[:, 2].min() >= 0.99 * path["cells"]["Found"][-1]
        assert grid[grid[:, 2].argmin(), 0] == pytest.approx(path["cells"]["Found"][0], abs=1.6)
        assert path["cells"]["Found"][:3] == pytest.approx(path["cells"]["Truth"][:3], abs=6)
        assert [own.get("name") for own in found[f"cost-{method}"]["plot"]["data"][2:]] == ["Truth", "Found"]


@pytest.mark.slow
def test_translation_gives_both_methods_figures_that_agree_with_its_own_data():
    found = run("translation", **SMALL)
    for method in (PAPER, OURS):
        table = np.array([row[1:] for row in found["poses"]["rows"] if row[0] == method])
        true, mean, spread = table[:, 1:4], table[:, 7:10], table[:, 13:16]
        squares = ((mean - true) ** 2 + spread**2 * 2 / 3).sum(axis=1)
        assert found["sweeps"]["cells"][method] == pytest.approx(np.sqrt(squares.reshape(3, 2).mean(axis=1)), rel=1e-3)
        assert np.ptp(true, axis=0) == pytest.approx([60, 50, 60])
        assert found["warm"]["cells"][method][4] < found["solver"]["cells"][method][4]
    assert found["errors"]["cells"][OURS][0] < found["errors"]["cells"][PAPER][0] < 8


def test_rotation_follows_each_angle():
    found = run("rotation", frames=2, steps=2)
    assert max(found["sweeps"]["cells"][OURS]) < 15
    assert found["errors"]["header"][-1] == "RMS rz (°)"


def test_an_unknown_object_is_still_followed():
    errors = run("unknown-object", **SMALL)["errors"]["cells"]
    assert errors[OURS][0] < errors[PAPER][0] < 20


@pytest.mark.slow
def test_the_plane_fit_rescues_the_papers_method_in_an_unknown_room():
    found = run("unknown-room", frames=2, steps=2)
    errors = found["errors"]["cells"]
    assert len(errors) == 4
    assert errors[f"{PAPER}, with the plane fit"][1] < errors[f"{PAPER}, without the plane fit"][1] / 5  # medians
    assert {"poses-none", "poses-plane", "background", "lap"} < set(found)


@pytest.mark.slow
def test_a_moving_object_has_a_pose_in_every_frame_of_an_unknown_room():
    paper, _, (_, posed, error) = run("unknown-room", frames=32, steps=2)["lap"]["rows"]
    assert posed == 100
    assert error < min(1.5, paper[2])


@pytest.mark.parametrize("options", [{}, {"dof": 3, "power": 0.2, "ambient": 4000, "width": 160, "height": 128}])
def test_where_the_model_is_exact_the_trackers_spread_is_within_a_quarter_of_the_bound(options):
    bound, exact, usual = (np.array(row[2:]) for row in run("plan", **options)["monte-carlo"]["rows"])
    assert exact == pytest.approx(bound, rel=0.25)
    assert (usual > 0.75 * bound).all()


@pytest.mark.slow
def test_the_plan_puts_further_spots_apart_and_they_gain_what_it_said():
    one = run("plan", Subject(SCENE), frames=0)
    rows = np.array([row[2:] for row in one["gain"]["rows"]])
    places, errors = rows[:, :2], rows[:, 4:]
    assert min(np.linalg.norm(places[[0, 0, 1]] - places[[1, 2, 2]], axis=1)) > 0.5
    assert (abs(SCENE.wall_view.to_image(places) - 0.5).max(axis=1) > 0.6).all()
    assert (np.diff(errors, axis=0) < 0).all()
    assert rows[0, 2] == pytest.approx(one["spot"]["cells"]["Present"][2])

    three = run("plan", Subject(SCENE.with_spots(np.insert(places, 1, 0, axis=1))), frames=0)
    assert [row[1] for row in three["gain"]["rows"]] == ["in the scene"] * 3 + ["suggested"]
    assert np.array([row[2:] for row in three["gain"]["rows"][:3]]) == pytest.approx(rows, rel=0.15)
    assert three["spot"]["cells"]["Present"][2] == pytest.approx(rows[2, 2] / np.sqrt(3), rel=0.15)


@pytest.mark.slow
def test_the_plans_spots_steady_the_angles_and_keep_within_its_estimate():
    lab, rows = VirtualLab(Subject()), run("plan", frames=0)["gain"]["rows"]
    scene = lab.scene.with_spots([[x, 0, z] for _, _, x, z, *_ in rows])
    poses = np.array([walk_poses(scene.volume, 1, True, share) for share in np.linspace(0, 1, 48)])
    camera, lights = VirtualCamera(lab.setup.camera, 1, quick=True), []
    for spot in range(3):
        room = LightTransport(scene.of_spot(spot), lab.setup.room, [lab.thing.body], LIVE)
        lights.append([lab.setup.laser * room.image(room.irradiance(own), lab.shape, "f4") for own in (None, *poses)])

    def film(light, pairs):
        return Average.of(Pair(camera.expose(light), camera.expose(None)) for _ in range(pairs))

    def errors(count):
        """[typical and learned room, cm and degrees]"""
        own, background = scene.with_spots(scene.laser_spots[:count]), Average.stacked(backgrounds[:count])
        pairs = zip(
            *([film(light, 6 // count).as_pair() for light in spot[1:]] for spot in lights[:count]), strict=True
        )
        frames, found = [Round(each) if count > 1 else each[0] for each in pairs], []
        given = own, [lab.thing.target], lab.shape, Settings(dof=6, independent=True), Corrections(background)
        for tracker in (Tracker(*given), Tracker(*given, learn_from=frames)):
            wrong = np.array([tracker.track(frame)[0].pose for frame in frames]) - poses[:, 0]
            found.append(np.median(np.linalg.norm(wrong.reshape(-1, 2, 3), axis=2), axis=0) * [100, 1])
        print(count, np.round(rows[count - 1][2:], 2), np.round(found, 2).tolist())
        return np.array(found)

    backgrounds = [film(spot[0], 300) for spot in lights]
    learned = np.array([errors(count)[1] for count in (1, 2, 3)])
    assert learned[1:, 1].mean() < 0.95 * learned[0, 1]
    assert (learned < 1.2 * np.array([row[-2:] for row in rows])).all()


@pytest.mark.slow
def test_the_plan_scales_with_the_light_names_what_is_confounded_and_moves_a_poor_spot():
    faint = {"frames": 0, "power": 0.01, "flicker": 0}
    first, brighter = run("plan", **faint), run("plan", **faint | {"power": 0.02})
    medians = [np.array([row[2] for row in own["volume"]["rows"]]) for own in (first, brighter)]
    assert medians[1] / medians[0] == pytest.approx([2] + [0.5] * 9, rel=0.02)
    assert "z with rx" in first["confounding"]["caption"]

    poor = run("plan", Subject(replace(SCENE, laser_spot=np.array([0.9, 0, 0.6]))), frames=0, power=40)
    present, best = poor["spot"]["cells"].values()
    assert best[2] < present[2] / 2
    assert abs(SCENE.wall_view.to_image(np.array([best[:2]])) - 0.5).max() > 0.6
    assert "Move the spot" in poor["spots"]["caption"]
    assert any("saturates" in own.get("text", "") for own in poor["content"]["blocks"])


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cost-slice", {"up": "x"}, "two different"),
        ("sensitivity", {"shift": 50}, "into the wall"),
        ("plan", {"power": 0}, "power: "),
    ],
)
def test_impossible_options_are_named(name, options, words):
    with pytest.raises(InputError, match=words):
        run(name, **options)


def test_the_command_writes_a_report_that_needs_nothing_else_and_its_data(recorded, tmp_path):
    files = {"scene": recorded / "scene.toml", "object": recorded / "fish.stl", "out": tmp_path / "new"}
    call_command("study", "sensitivity", turn=5, stdout=io.StringIO(), **files)
    html = (tmp_path / "new" / "report.html").read_text()
    assert "The object is fish.stl" in html
    assert not re.search(r"<(script|link)[^>]* (src|href)=\"(?!data:)", html.partition("</main>")[0])
    rows = list(csv.DictReader((tmp_path / "new" / "sensitivity-changes.csv").read_text().splitlines()))
    assert (rows[3]["Change"], rows[3]["source"]) == ("rx ± 5°", "simulated")
    with pytest.raises(CommandError, match="sensitivity has no option --frames"):
        call_command("study", "sensitivity", frames=5, **files)
    with pytest.raises(CommandError, match=r"none\.stl: There is no such file"):
        call_command("study", "plan", **files | {"object": tmp_path / "none.stl"})
