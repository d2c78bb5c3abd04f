"""Forms that fit, fold and name things, and the Copy button, in real Chromium."""

import pytest
from django.template.loader import render_to_string

from tests.pages import NASTY

from .test_guide import press


def test_a_new_run_fits_one_screen_and_a_refused_field_unfolds(page):
    page.set_viewport_size({"width": 1440, "height": 900})
    page.goto("/runs/new/?source=rig-1")
    assert page.evaluate("document.documentElement.scrollHeight") <= 900
    assert not page.get_by_label("Retroreflective").is_visible()

    motion = page.locator("summary", has_text="Motion")
    motion.press("Enter")
    page.get_by_label("Acceleration (m/s").fill("")
    motion.press("Enter")
    page.get_by_role("button", name="Start").click()
    assert page.evaluate("document.activeElement.name") == "acceleration"

    page.get_by_label("Acceleration (m/s").fill("1")
    page.locator("summary", has_text="Filing").click()
    page.get_by_label("Tags").fill("x" * 50)
    page.locator("summary", has_text="Filing").click()
    press(page, "Start")
    page.wait_for_selector("[name=tags][aria-invalid]:focus")


def test_an_uploads_name_follows_its_file_until_one_is_typed(page):
    def choose(**sizes):
        files = [
            {"name": f"{name}.tif", "mimeType": "image/tiff", "buffer": bytes(size)} for name, size in sizes.items()
        ]
        page.get_by_label("Files").set_input_files(files)
        return page.input_value("[name=name]")

    page.goto("/recordings/new/")
    assert (choose(dark=1, monday=9), choose(tuesday=1)) == ("monday", "tuesday")
    page.fill("[name=name]", "Mine")
    assert choose(friday=1) == "Mine"


@pytest.mark.parametrize("plain_http", [False, True])
def test_a_copy_button_copies_with_or_without_the_clipboard_api(page, plain_http):
    page.context.grant_permissions(["clipboard-write"])
    if plain_http:
        page.add_init_script("delete Navigator.prototype.clipboard")
    page.goto("/recordings/new/")
    button = render_to_string("parts/copy.html", {"text": (text := f"{NASTY} {plain_http}"), "what": "the link"})
    page.evaluate("(html) => document.querySelector('main').insertAdjacentHTML('afterbegin', html)", button)
    page.get_by_role("button", name="Copy").click()
    page.get_by_role("button", name="Copied").wait_for()
    page.locator("[name=name]").press("ControlOrMeta+v")
    assert page.input_value("[name=name]") == text
