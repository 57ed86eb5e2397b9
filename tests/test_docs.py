"""The site holds every notebook, and its links lead somewhere."""

import re

import pytest

from tools import site
from tools.pages import NOTEBOOKS, ROOT, sections


def test_the_sidebar_lists_every_notebook_once():
    listed = [page for _, pages in sections() for page in pages]
    present = [path for path in NOTEBOOKS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts]
    assert sorted(listed) == sorted(path.relative_to(NOTEBOOKS).as_posix() for path in present)


def test_links_in_the_built_site_resolve(tmp_path):
    site.with_nbconvert(site.notebooks(), tmp_path)
    links = [
        (page, link)
        for page in tmp_path.rglob("*.html")
        for link in re.findall(
            r'<(?:a|img)\b[^>]* (?:href|src)="(?!https?:|data:|#)([^"#]+)', page.read_text("utf-8")
        )
    ]
    assert len(links) > 1000
    assert [(page.name, link) for page, link in links if not (page.parent / link).is_file()] == []


def test_links_in_the_readme_resolve():
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links and [link for link in links if not (ROOT / link).is_file()] == []


@pytest.mark.parametrize("page", [page for _, pages in sections() for page in pages])
def test_no_stored_output_holds_a_warning_or_widget_state(page):
    stored = (NOTEBOOKS / page).read_text("utf-8")
    assert not re.search(r'"output_type": "error"|"name": "stderr"|vnd\.jupyter\.widget-state', stored)
