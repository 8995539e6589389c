"""Configure Sphinx for `make docs`. The pages are plain Markdown, and README.md is the home."""

import sys
from pathlib import Path

from pli_experiments import __version__

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "pli-experiments"
release = __version__
root_doc = "README"
source_suffix = {".md": "markdown"}
extensions = ["myst_parser", "site_contents", "site_links", "site_math"]

# As GitHub reads them.
myst_heading_anchors = 6
myst_enable_extensions = ["dollarmath", "strikethrough"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
myst_dmath_double_inline = True
smartquotes = False
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure", "myst.strikethrough"]

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_use_index = False
html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which browsers refuse for file://
