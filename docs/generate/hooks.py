"""MkDocs' hooks: a page for each public module, from its docstrings, and the order of a search."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_LIST = "reference/python.md"
_SECTION = "Python modules"
_SEARCH_BOOSTS = {"reference/glossary.md": 3, "reference/python/": 0.001}
"""Most who search for a word want its meaning, and not every field that is named after it."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    listed = Path(config.docs_dir, _LIST).read_text(encoding="utf-8")
    [reference] = (part["Reference"] for part in config.nav or () if "Reference" in part)
    pages = []
    for module, guide, names in re.findall(
        r"^\| \[`(\S+)`\]\((\S+)\) \|(.*)", listed, re.MULTILINE
    ):
        members = ", ".join(re.findall(r"`(\w+)`", names))
        text = f"# {module}\n\nSee also [the manual](../{guide}).\n\n::: {module}\n"
        text += f"    options:\n      members: [{members}]\n"
        pages.append({module.removeprefix("wayside_aggregator."): f"reference/python/{module}.md"})
        files.append(File.generated(config, f"reference/python/{module}.md", content=text))
    reference.append({_SECTION: pages})
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    for start, boost in _SEARCH_BOOSTS.items():
        if page.file.src_uri.startswith(start):
            page.meta["search"] = {"boost": boost}
    return markdown
