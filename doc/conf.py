"""Sphinx configuration. The build needs no network."""

import sklearn_jefass

project = "sklearn-jefass"
author = "The sklearn-jefass developers"
copyright = author
version = release = sklearn_jefass.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "benchmarks/**"]
templates_path = ["_templates"]
default_role = "code"

autodoc_typehints = "none"
# The class template lists the methods.
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "parallel": 2,
    # Otherwise the value of a cell's last line, such as a legend, is shown as output.
    "capture_repr": (),
}

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
