"""A recording in the form of the Keyhole captures, from its upload to its error beside the truth."""

import shutil

import numpy as np
import pytest

from tracking.pipeline.simulated import write_histograms
from tracking.simulation.shapes import fish
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.transport import Body
from tracking.verdict import length

STOPS = 17  # on each of the stage's two legs
DRAWN_TRUTH = "document.getElementById('room').data?.find(trace => trace.name === 'Truth')?.x"


@pytest.fixture
def keyhole(tmp_path):
    """Simulated: one wall point watches a retroreflector of unknown shape, which a stage moves sideways and in depth.

    Every fourth stop is a reference.
    """
    scene = spad_scene(1)
    spad = VirtualSpad(scene, [Body(fish())], SpadModel(), retroreflective=True, rays=48)
    sideways = np.linspace([0.1, 0.55], [0.5, 0.55], STOPS)
    in_depth = np.linspace([0.5, 0.55], [0.5, 0.75], STOPS)[1:]
    poses = np.zeros((2 * STOPS - 1, 1, 6))
    poses[:, 0, :2] = np.vstack([sideways, in_depth])
    poses[:, 0, 2] = scene.volume.low[2]
    is_reference = np.arange(len(poses)) % 4 == 0
    folder = tmp_path / "keyhole"
    write_histograms(folder, spad, {}, poses[~is_reference])
    write_histograms(folder / "reference", spad, {}, poses[is_reference])
    return shutil.make_archive(tmp_path / "Keyhole", "zip", folder), poses[~is_reference, 0]


def test_an_upload_with_references_is_tracked_on_the_compiled_back_end_beside_its_truth(page, lab, keyhole):
    archive, truth = keyhole
    page.goto("/recordings/new/")
    page.get_by_label("Files").set_input_files(archive)
    page.get_by_role("button", name="Upload").click()
    page.get_by_text("9, in its reference folder").wait_for()
    page.get_by_role("link", name="Track it").click()
    assert page.get_by_label("Object", exact=True).locator("option:checked").inner_text() == "Unknown shape"
    assert page.get_by_label("Use the poses in its reference folder").is_checked()
    page.get_by_label("Retroreflective").check()
    page.get_by_text("Method and further objects").click()
    page.get_by_label("Solve each frame alone").check()
    page.get_by_role("button", name="Start", exact=True).click()
    page.wait_for_selector("#status.finished")
    page.get_by_text("RMS from the simulated truth").wait_for()

    number = page.url.split("/")[-2]
    rows = lab.api("GET", f"runs/{number}/poses")["items"]
    errors = np.array([[row[axis] for axis in "xyz"] for row in rows]) - truth[:, :3]
    error = np.sqrt((errors**2).sum(axis=1).mean())
    assert error < 0.015, error
    words = page.inner_text("main")
    assert f"{length(error)} RMS from the simulated truth" in words
    assert "each frame alone, retroreflective" in words
    assert "own reference poses" in words
    assert page.inner_text("#backend") == "cpu"
    page.wait_for_function(f"() => {DRAWN_TRUTH}?.length === {len(truth)}")
    assert page.evaluate(DRAWN_TRUTH) == pytest.approx(truth[:, 0], abs=1e-4)
