"""Sphinx's settings. From the project's root, run: sphinx-build -W -c docs . build/site

The source folder is the root, so that one relative link works both in the site and in a checkout.
"""

import re
from importlib.metadata import version as installed_version

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.napoleon import Config, NumpyDocstring
from sphinx.util import logging

import routechoice

log = logging.getLogger(__name__)

project = "routechoice"
release = installed_version(project)
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/**",
    "data/*/README.md",
    "scenarios/*/README.md",
]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc"]
suppress_warnings = ["toc.empty_glob"]  # a group whose pages are all listed by name
myst_heading_anchors = 4

add_module_names = False
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"undoc-members": True}

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False


def convert_docstring(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Read NumPy sections. As an extension, Napoleon takes a property's "text:" for its type."""
    settings = Config(napoleon_use_ivar=True, napoleon_use_rtype=False)
    lines[:] = NumpyDocstring(lines, settings, what="function").lines()


def check_reference(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn, and so fail the build, unless the reference holds just the exported names."""
    objects = env.domains.python_domain.objects
    documented = {name.split(".")[1] for name, entry in objects.items() if not entry.aliased}
    for name in sorted(set(routechoice.__all__) - documented):
        log.warning("routechoice.%s is exported. Add it to a page in docs/reference.", name)
    for name in sorted(documented - set(routechoice.__all__)):
        log.warning("routechoice.%s is in the reference, but is not exported.", name)


def refuse_unlisted_members(app: Sphinx, docname: str, source: list[str]) -> None:
    """Warn of options that show every member, as some without an underscore are internal."""
    if re.search(r"^ +:(members: *$|inherited-members:)", source[0], re.MULTILINE):
        log.warning("Name each public member, even if inherited, in :members:.", location=docname)


def refuse_math(app: Sphinx, page: nodes.document) -> None:
    """Warn of math markup, for which the page would fetch MathJax from the web."""
    for formula in page.findall(lambda node: isinstance(node, nodes.math | nodes.math_block)):
        log.warning("Write the formula as plain text.", location=formula)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("source-read", refuse_unlisted_members)
    app.connect("doctree-read", refuse_math)
    app.connect("env-check-consistency", check_reference)
