"""A study from its form to its downloads, in real Chromium."""

import pytest
from PIL import Image


@pytest.mark.slow
def test_a_study_runs_on_a_worker_and_its_figures_download_and_stand_alone(page, tmp_path):
    page.goto("/studies/")
    page.get_by_role("link", name="Sensitivity").click()
    page.get_by_role("button", name="Start").click()
    page.wait_for_function("() => document.querySelectorAll('[data-block=images] .hm image').length === 12")
    for kind, ending in (("SVG", "svg"), ("PNG", "png"), ("Data", "csv")):
        with page.expect_download() as download:
            page.locator("[data-block=fall-off]").get_by_role("button", name=kind).click()
        assert download.value.suggested_filename == f"sensitivity-fall-off.{ending}"
        download.value.save_as(tmp_path / ending)
    assert all(words in (tmp_path / "svg").read_text() for words in ("<svg", "The fourth power", ">simulated<"))
    assert Image.open(tmp_path / "png").width == 2400
    assert (tmp_path / "csv").read_text("utf-8-sig").startswith("y (m),The brightest pixel")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    download.value.save_as(tmp_path / "report.html")
    with page.context.browser.new_context(offline=True) as alone:
        (report := alone.new_page()).goto((tmp_path / "report.html").as_uri())
        report.wait_for_function("() => document.querySelectorAll('.hm image').length === 12")
        assert "simulated" in report.inner_text("h1")
