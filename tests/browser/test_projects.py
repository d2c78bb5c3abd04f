"""Someone who is in two projects, and two people at one form, in real Chromium."""

import pytest

pytestmark = pytest.mark.slow


def test_a_run_follows_its_recording_into_a_project_and_out_of_it(page, lab, recording):
    first, private = lab.api("GET", "projects")["items"][0], lab.api("POST", "projects", name="Private")
    page.goto("/recordings/new/")
    page.get_by_label("Files").set_input_files(list(recording.iterdir()))
    page.get_by_label("Project").select_option(label="Private")
    page.get_by_role("button", name="Upload").click()
    page.wait_for_selector("[data-image=difference] canvas")
    uploaded = page.url
    page.get_by_role("link", name="Track it").click()
    page.get_by_role("button", name="Start").click()
    page.wait_for_selector("#status.finished")
    run = page.url.removeprefix(lab.address).strip("/")
    assert lab.api("GET", run)["project_id"] == private["id"]

    page.goto(f"{uploaded}edit/")
    page.get_by_label("Project").select_option(label=first["name"])
    page.get_by_role("button", name="Save").click()
    page.wait_for_url(uploaded)
    assert lab.api("GET", run)["project_id"] == first["id"]
    lab.api("DELETE", f"projects/{private['id']}")  # which takes an empty one


def test_the_second_of_two_saves_is_caught_and_loses_neither_change(page, lab):
    experiment = lab.api("POST", "experiments", name="Shared")["id"]
    page.goto(f"/experiments/{experiment}/edit/")
    page.get_by_label("Name").fill("Renamed")
    lab.api("PATCH", f"experiments/{experiment}", notes="A colleague's <b>notes")
    page.get_by_role("button", name="Save").click()
    assert "A colleague's <b>notes" in page.inner_text("#conflicts")
    page.get_by_role("button", name="Save").click()
    page.wait_for_url(f"/experiments/{experiment}/")
    saved = lab.api("GET", f"experiments/{experiment}")
    assert (saved["name"], saved["notes"]) == ("Renamed", "A colleague's <b>notes")
