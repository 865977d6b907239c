"""The site that scripts/docs builds. Its root is the repository's, and README.md is its index."""

import os
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext import napoleon
from sphinx.util import logging
from sphinxcontrib import katex

import todaghd

#: KaTeX's script, style sheet and fonts. The default is where Debian's libjs-katex puts them.
KATEX = Path(os.environ.get("KATEX_DIR", "/usr/share/javascript/katex"))
#: Attributes are set like parameters, of which several may share an entry.
NUMPY_STYLE = napoleon.Config(
    napoleon_use_param=False, napoleon_custom_sections=[("Attributes", "params_style")]
)

project = "todaghd"
release = todaghd.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinxcontrib.katex"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "docs/*.rst", "docs/*.ipynb"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
os.environ.pop("MPLBACKEND", None)  # With any backend but its own, the notebook shows no figure.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "warn"

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True, "inherited-members": "tuple, BaseException"}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

# Formulas are typeset during the build, so a bad one fails it and a reader needs no network.
katex_prerender = True
katex_js_path = str(KATEX / "katex.min.js")
katex_css_path = "katex.min.css"
katex.KATEX_DEFAULT_OPTIONS["throwOnError"] = True  # Prerendering ignores katex_options.
# On a Unix socket the extension may connect before its server listens. On loopback it tries again.
katex.KaTeXServer.start_server_process = katex.KaTeXServer.start_network_socket
katex.STARTUP_TIMEOUT = 60

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = [str(KATEX), "site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of guides and each row of its other pages."""
    if name != root_doc:
        return
    guides, _, others = source[0].partition("\n## Guides\n")[2].partition("\n## Other pages\n")
    first, *rest = re.findall(r"^\| ([\w ]+) \| (\[.*)", others, re.MULTILINE)
    for caption, text in [first, ("Guides", guides), *rest]:
        entries = re.findall(r"\[(.+?)\]\((.+?)\)", text)
        pages = "".join(f"{title} <{path}>\n" for title, path in entries)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}```\n"


def convert_docstring(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """As an extension, Napoleon would take all before a colon in a property's text for a type."""
    lines[:] = napoleon.NumpyDocstring(lines, NUMPY_STYLE).lines()


def hide_private_constructor(
    app: Sphinx,
    what: str,
    name: str,
    member: object,
    options: object,
    signature: str | None,
    returns: str | None,
) -> tuple[str, None] | None:
    """A class with a private argument is made by the library, not by its user."""
    return ("", None) if what == "class" and re.search(r"[( ]_", signature or "") else None


def check_reference(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of a public name that the API reference lacks."""
    for name in todaghd.__all__:
        if f"todaghd.{name}" not in env.domains.python_domain.objects:
            logging.getLogger(__name__).warning("todaghd.%s is not in the API reference", name)


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("env-check-consistency", check_reference)
    app.connect("build-finished", write_index)
