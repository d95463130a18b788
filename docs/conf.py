"""Sphinx's settings. `make site` builds the manual into build/site.

The source folder is the repository's root, so that a relative link between docs/, models/ and
notebooks/ means the same on the site as on a git host.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import bl_pymc

project = "bl-pymc"
release = bl_pymc.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "docs._ext.api",
    "docs._ext.cards",
    "docs._ext.commands",
    "docs._ext.links",
    "docs._ext.mathml",
]
root_doc = "docs/index"
include_patterns = ["docs", "docs/**", "models", "models/**", "notebooks", "notebooks/*.ipynb"]
exclude_patterns = ["**/.ipynb_checkpoints", "docs/_*"]

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]  # as git hosts write equations
nb_execution_mode = "off"  # the notebooks keep their output, and `make notebooks` runs them
nb_merge_streams = True

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_sidebars = {root_doc: []}
html_context = {"default_mode": "light"}  # the plots are drawn on white
html_theme_options = {
    "navbar_align": "left",
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
}
