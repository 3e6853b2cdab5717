"""The settings of the site, which `make docs` builds from the Markdown files beside this one."""

import sys
from pathlib import Path

import pdffit

sys.path.insert(0, str(Path(__file__).parent))

project = "pdffit"
release = pdffit.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # It copies MathJax into the site, which then needs no network.
    "generated",
]
exclude_patterns = [".ipynb_checkpoints"]

# Formulae and anchors are written as GitHub reads them.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # A value in quotes can then be copied into a program.

# The notebook is stored with its outputs, and a test runs it.
nb_execution_mode = "off"

# A docstring says in words what each argument takes, which reads better than a union of types.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
default_role = "literal"
napoleon_attr_annotations = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
# A line of 100 characters then fits on the page.
html_theme_options = {"light_css_variables": {"code-font-size": "0.72rem"}}
html_title = f"pdffit {release}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
