"""The examples in the README and the manual run, and their links lead somewhere."""

import re

import pytest

from tests.manual import ROOT, TUTORIAL, agree, blocks, outputs

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if "python" in dict(blocks(page))]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    compared = list(outputs(page))
    assert [(shown, printed) for shown, printed in compared if not agree(shown, printed)] == []
    if page == TUTORIAL:
        assert len(compared) >= sum(language == "python" for language, _ in blocks(page))
        shown = set(re.findall(r"images/(\S+\.png)", page.read_text())) - {"seven.png", "faces.png"}
        assert {path.name for path in tmp_path.glob("*.png")} == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_name_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / target if target else page).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
