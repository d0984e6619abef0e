"""Sphinx settings. Notebook pages run here; tests/test_manual.py runs the other examples."""

import sphinx_autosummary_accessors

import pifpaf_pandas

project = "pifpaf-pandas"
release = pifpaf_pandas.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_autosummary_accessors",
]
templates_path = [sphinx_autosummary_accessors.templates_path]
exclude_patterns = ["_build"]
default_role = "code"
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_in_temp = True
nb_execution_timeout = 120
nb_output_stderr = "error"

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
