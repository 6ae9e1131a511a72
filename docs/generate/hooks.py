"""MkDocs' hooks: a page for each public module, which mkdocstrings fills from the docstrings."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_LIST = "reference/python.md"
_SECTION = "Python modules"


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
