import re
import runpy
from pathlib import Path

import pytest

import simvalid as sv

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLES = runpy.run_path(str(DOCS / "examples.py"))
every_page = pytest.mark.parametrize("page", EXAMPLES["PAGES"], ids=lambda page: page.name)


@every_page
def test_examples_run_and_print_the_words_that_are_shown(page, tmp_path, monkeypatch):
    def wording(text):
        """Numbers, and so the padding of tables, may differ between processors."""
        return re.sub(r"[-+]?\d[\d.,e+-]*|\s", "", text)

    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    assert wording(EXAMPLES["run_page"](text)) == wording(text)


@every_page
def test_links_lead_somewhere(page):
    def leads_somewhere(name, anchor):
        target = page.parent / (name or page.name)
        if not anchor:
            return target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
        return anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]

    links = re.findall(r"\]\(([\w/.-]+\.\w+)?(?:#([\w-]+))?\)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_api_page_lists_every_public_name():
    page = (DOCS / "api.md").read_text("utf-8")
    for module, text in (sv, page), (sv.reference, page.partition("## `reference`")[2]):
        assert [name for name in module.__all__ if not re.search(rf"`{name}\b", text)] == []
