"""Settings for Sphinx. The build needs the installed package, and no network."""

import control_opacity

project = "control-opacity"
author = "The control-opacity developers"
release = control_opacity.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.doctest", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"

autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False  # autodoc lists them

html_show_copyright = False
html_theme_options = {"page_width": "1100px", "sidebar_width": "270px"}
