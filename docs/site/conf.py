"""Sphinx's settings for the site. Its pages are the repository's Markdown, in the order of the README."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

BUILD = Path(os.environ.get("BLOCKPROX_BUILD", Path(__file__).parents[2] / "build/release"))
sys.path.insert(0, str(BUILD / "python"))
# These exist on the site alone.
REFERENCE_PAGES = ["docs/site/commands", "docs/site/package"]


def run_program(*arguments: str) -> str:
    return subprocess.check_output([BUILD / "bin/blockprox", *arguments], text=True)


project, release = run_program("--version").split()[:2]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build", "dist", "results"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False
napoleon_use_ivar = True
strip_signature_backslash = True
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"


def contents_from(readme: str) -> str:
    """Each table under "Manual" is a part of the sidebar."""
    parts = {
        re.findall(r"^\| (.*?) \|", table)[0]: re.findall(r"\]\(([\w/-]+)\.md\)", table)
        for table in readme.split("## Manual")[1].split("\n\n")
        if table.startswith("|")
    }
    parts["Reference from the source"] = REFERENCE_PAGES
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n" + "\n".join(pages) + "\n```\n"
        for title, pages in parts.items()
    )


def help_of(command: str) -> str:
    """With its long lines folded under the column of the descriptions."""
    lines = run_program(command, "--help").strip().splitlines()
    wrapper = textwrap.TextWrapper(88, subsequent_indent=30 * " ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, lines))


def help_of_each_command() -> str:
    listed = re.split("(?i)subcommands:", run_program("--help"))[1]
    return "".join(
        f"\n## {command}\n\n```text\n{help_of(command)}\n```\n"
        for command in re.findall(r"^  (\w+)", listed, re.MULTILINE)
    )


def complete_page(_app: Any, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += contents_from(source[0])
    elif page == "docs/site/commands":
        source[0] += help_of_each_command()


def is_not_ours(_app: Any, _kind: str, _name: str, member: Any, *_more: Any) -> bool | None:
    """Leaves out what the estimators inherit from scikit-learn."""
    return True if str(getattr(member, "__module__", "")).startswith("sklearn") else None


def write_formula(writer: Any, formula: nodes.Element) -> None:
    """A browser draws MathML by itself, so the site loads no script from elsewhere."""
    writer.body.append(tex2mathml(formula.astext(), as_block=isinstance(formula, nodes.math_block)))
    raise nodes.SkipNode


def write_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", complete_page)
    app.connect("autodoc-skip-member", is_not_ours)
    app.connect("build-finished", write_index)
