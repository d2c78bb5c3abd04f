"""Files, the keyboard, a phone and the colour scheme, in real Chromium."""

import pytest

from tracking.engine import Mesh
from tracking.formats.objects.meshes import stl_bytes
from tracking.simulation.shapes import kite

FIELDS_WITHOUT_HELP = "form:not([role=search]) .field:not(:has(small))"
ALL_DRAWN = (
    "() => [...document.querySelectorAll('.plot')].every(own => own.data?.length || own.querySelector('canvas'))"
)


@pytest.mark.slow
def test_the_preview_follows_the_units_before_an_object_is_saved(page):
    page.goto("/objects/new/")
    cad = {"name": "<i>kite.stl", "mimeType": "model/stl", "buffer": stl_bytes(Mesh(kite().triangles * 1000))}
    page.get_by_label("File", exact=True).set_input_files(cad)
    page.wait_for_selector("#preview .notice:has-text('<i>kite.stl: It is about')")
    assert page.get_by_label("Width").is_hidden()
    page.get_by_label("Units").select_option("mm")
    page.wait_for_selector("#preview strong:text-is('0.24, 0.005, 0.38 m')")
    page.wait_for_selector("#preview canvas")
    page.get_by_role("button", name="Save", exact=True).click()
    page.wait_for_selector("dd:text-is('Millimetres, z up')")
    assert page.inner_text("h1") == "<i>kite"


@pytest.mark.slow
def test_a_refused_upload_keeps_its_files_and_the_next_shows_its_first_pair(page, recording):
    page.goto("/recordings/new/")
    page.get_by_label("Name").fill("Second try")
    page.get_by_label("Pairs a second").fill("-1")
    page.get_by_label("Files").set_input_files([recording / "scene.toml", recording / "frames.tif"])
    page.get_by_role("button", name="Upload").click()
    page.wait_for_selector("[name=rate][aria-invalid]:focus")
    page.get_by_label("Pairs a second").fill("5")
    page.keyboard.press("Enter")
    page.wait_for_selector("[data-image=difference] canvas")
    assert page.inner_text("h1").startswith("Second try")


def test_the_keyboard_reaches_the_emergency_stop_and_the_content_at_once(page):
    for keys, reached in ((["Tab", "Tab", "Enter"], "Emergency stop"), (["Tab", "Enter", "Tab"], "New object")):
        page.goto("/objects/")
        for key in keys:
            page.keyboard.press(key)
        assert page.inner_text(":focus") == reached


def test_a_plot_follows_the_colour_scheme(page):
    page.goto("/scenes/1/")
    for scheme, grid in (("light", "#d5dde8"), ("dark", "#263447")):
        page.emulate_media(color_scheme=scheme)
        page.wait_for_function(f"() => document.getElementById('scene').layout?.scene.xaxis.gridcolor === '{grid}'")
    assert page.locator("#scene canvas").count()


@pytest.mark.slow
def test_every_page_draws_fits_a_phone_and_explains_its_fields(page):
    page.set_viewport_size({"width": 390, "height": 800})
    paths = """/ /scenes/1/ /objects/3/ /rigs/1/ /calibrations/1/ /runs/new/ /scenes/1/edit/ /rigs/ /rigs/connect/
        /rigs/1/edit/ /rigs/1/guide/wall/ /runs/ /projects/1/ /people/ /workers/ /disk/ /lasers/ /studies/
        /studies/new/plan/ /recordings/new/ /account/password/ /login/ /rigs/1/guide/room/ /calibrations/2/"""
    for path in paths.split():
        page.goto(path)
        page.wait_for_function(ALL_DRAWN)
        assert page.evaluate("document.documentElement.scrollWidth") == 390, path
        assert not page.locator(FIELDS_WITHOUT_HELP).all_inner_texts(), path
