"""The outlook as one self-contained HTML page.

Python works out the figures and the page's scripts, in `templates`, word and draw them.
"""

from tocsin.ensemble.outcomes import is_live
from tocsin.report.page import render_page
from tocsin.report.published import Published

__all__ = ["Published", "is_live", "render_page"]
