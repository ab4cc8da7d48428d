"""The manual as a site, by Sphinx. The pages stay plain Markdown that reads well in a clone too.

The source folder is the repository's root, so that every relative link holds in both places.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import klmodes
import precompute
import solver

project = "klmodes"
release = klmodes.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # a test runs the notebook
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
default_role = "literal"

html_theme = "furo"
html_title = f"klmodes {release}"
html_favicon = "../app/page/favicon.svg"
html_show_copyright = html_copy_source = html_use_index = False


def _contents() -> str:
    """The sidebar, from the README's table of pages."""
    manual = Path(__file__).parent.with_name("README.md").read_text().partition("\n## Manual\n")[2]
    trees = []
    for caption, links in re.findall(r"^\| (.+?) \| (.*\]\(.*) \|$", manual, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb)\)", links))
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```")
    return "\n\n".join(trees)


def _reference() -> str:
    """Every public function and class, from its own signature and docstring."""
    sections: dict[str, list[str]] = {}
    seen = set()

    def add(section: str, name: str, item: object) -> None:
        kind = "class" if isinstance(item, type) else "function"
        if item not in seen:
            sections.setdefault(section, []).append(f".. auto{kind}:: {name}")
        seen.add(item)

    for package in (klmodes, solver, precompute):
        for name in package.__all__:
            if callable(item := getattr(package, name)):
                add(f"The package {package.__name__}", f"{package.__name__}.{name}", item)
    for name in klmodes.__all__:
        if result := getattr(getattr(klmodes, name), "__annotations__", {}).get("return"):
            add("Results", f"{result.__module__}.{result.__name__}", result)
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```"
        for title, entries in sections.items()
    )


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if generate := {root_doc: _contents, "docs/reference": _reference}.get(page):
        source[0] += f"\n\n{generate()}\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("build-finished", _add_index)
