"""Write equations as MathML, which browsers show without any script or network."""

import re
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    return {"parallel_read_safe": True}


def _write(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    latex = node.astext().replace("{aligned}", "{align*}")  # the converter knows only this name
    braces = re.sub(r"\\.", "", latex)
    if braces.count("{") != braces.count("}"):  # which the converter lets pass
        _log.warning("the equation %s is faulty: a brace has no partner", latex, location=node)
    try:
        mathml = convert(latex, display="block" if is_block else "inline")
        shown = "".join(ElementTree.fromstring(mathml).itertext())
    except Exception as error:  # the converter's errors have no common class
        _log.warning("the equation %s is faulty: %r", latex, error, location=node)
        raise nodes.SkipNode from None
    # The converter passes a command that it does not know on as text.
    if unknown := re.search(r"\\[a-zA-Z]+", shown):
        _log.warning("the equation's command %s is unknown", unknown[0], location=node)
    writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode
