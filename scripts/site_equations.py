"""A hook for MkDocs that turns the manual's LaTeX into MathML, which browsers typeset with no script or network."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
"""As the Markdown extension arithmatex leaves it: a span within a line, and a div on a line of its own."""


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(equation: re.Match[str]) -> str:
        latex = html.unescape(equation[2]).strip()
        mathml = convert(latex, display="block" if equation[1] == "div" else "inline")
        if unknown := re.search(r"\\\w+", mathml):  # the converter copies what it does not know
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in the equation {latex}")
        return re.sub(r"<mi>(log|exp)</mi>", r"<mo>\1</mo>", mathml)  # as operators, they get space around them

    return EQUATION.sub(typeset, content)
