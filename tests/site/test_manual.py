"""The manual's links lead somewhere, and its plot says what its table says."""

import re
import subprocess

from benchmarks.figures import DOCS, accuracy

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
CHANGELOG = DOCS.parent / "CHANGELOG.md"
SOURCES = ("benchmarks", "deploy", "examples", "hardware", "nlos_site", "static", "templates", "tests", "tracking")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in titles}


def test_every_link_leads_to_a_file_and_a_heading_that_exist():
    broken = []
    for page in (*PAGES, CHANGELOG):
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page_and_the_code_names_no_other():
    pages = {f"docs/{own.name}" for own in PAGES[1:]}
    assert set(re.findall(r"docs/[\w-]+\.md", PAGES[0].read_text())) == pages
    named = subprocess.check_output(["grep", "-rhoIE", r"docs/[a-z-]+\.md", *SOURCES], cwd=DOCS.parent, text=True)
    assert set(named.split()) <= pages


def test_the_accuracy_plot_is_that_of_the_table():
    drawn = re.findall(r">([\d.]+ \([^<]+\))<", (DOCS / "images" / "accuracy.svg").read_text())
    listed = [case.words for case in accuracy.cases()]
    assert drawn == listed, "Run `python -m benchmarks.figures accuracy`."
