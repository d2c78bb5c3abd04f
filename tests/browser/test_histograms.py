import shutil

import pytest

CURVES = "() => document.querySelector('#histograms .lines').data?.map(trace => trace.name).join()"


@pytest.fixture
def uploaded_page(page, histograms, tmp_path):
    page.goto("/recordings/new/")
    page.get_by_label("Files").set_input_files(shutil.make_archive(tmp_path / "Histograms", "zip", histograms))
    page.get_by_role("button", name="Upload").click()
    page.wait_for_function(f"() => document.getElementById('histograms') && ({CURVES})() === 'Measured,Background'")
    return page


def test_a_run_shows_each_zones_histograms_in_its_replay(uploaded_page):
    page = uploaded_page
    page.get_by_role("link", name="Track it").click()
    assert page.get_by_label("Retroreflective").is_visible()
    assert page.get_by_label("Length").is_hidden()
    page.get_by_label("Use the poses in its reference folder").uncheck()
    page.get_by_role("button", name="Start", exact=True).click()
    page.wait_for_selector("#status.finished")
    page.wait_for_function(f"() => ({CURVES})() === 'Measured,Rendered,Residual'")
    assert (page.inner_text("#motion-prior"), page.inner_text("#backend")) == ("off", "cpu")
    page.get_by_label("Frame", exact=True).fill("2")
    page.wait_for_selector("#picture-frame:text-is('counts, frame 2')")
    counts = "document.querySelector('#histograms .lines').data[0].y"
    (zone := page.get_by_role("combobox", name="Zone")).select_option("Zone 0")
    before = page.evaluate(counts)
    zone.select_option("Zone 8")
    assert page.evaluate(counts) != before
    page.wait_for_function("() => document.getElementById('room').data?.some(own => own.text?.length === 9)")


@pytest.mark.slow
def test_references_show_the_learned_shape_and_zones(uploaded_page):
    page = uploaded_page
    page.get_by_role("link", name="Learn from its references").click()
    page.get_by_label("Object", exact=True).select_option("")
    page.get_by_role("button", name="Learn").click()
    page.wait_for_selector("#shape canvas")
    assert page.locator("#zone-table tbody tr").count() == 9
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_role("link", name="Learned from Histograms").click()
    page.wait_for_function("() => document.getElementById('surfels')?.data?.[0].intensity")
