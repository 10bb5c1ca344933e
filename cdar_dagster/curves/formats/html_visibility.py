"""Takes out of a web page what a browser hides or sets apart, which is not data."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_REMOVED = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_BLANK = re.compile(r"visibility\s*:\s*(hidden|collapse)|vertical-align\s*:\s*(super|sub)\b", re.IGNORECASE)
_USUAL_HIDING_CLASSES = {".hidden", ".d-none", ".sr-only", ".visually-hidden"}
_SET_APART = ("script", "style", "template", "sup", "sub", "del", "s", "strike")
_ON_ITS_OWN_LINE = ("br", "div", "p", "li")
_SIMPLE_SELECTOR = re.compile(r"\w*[.#][\w-]+")
_GONE = "gone"


def keep_what_is_shown(page: "Element") -> None:
    """Of style sheets, only rules for one class or id are followed, and none under a media query."""
    from lxml import etree

    removed, blank = (_selectors(page, style) for style in (_REMOVED, _BLANK))
    removed |= _USUAL_HIDING_CLASSES
    for element in [element for element in page.iter(etree.Element) if element.attrib]:
        names = [f".{name}" for name in element.get("class", "").split()] + [f"#{element.get('id')}"]
        selectors = {*names, *(element.tag + name for name in names)}
        style = element.get("style", "")
        if "hidden" in element.attrib or _REMOVED.search(style) or selectors & removed:
            element.tag = _GONE
        elif _BLANK.search(style) or selectors & blank:
            is_cell_style = element.tag in ("td", "th", "tr") and "vertical-align" in style.lower()
            if not is_cell_style:
                element.text = None
                del element[:]
    etree.strip_elements(page, _GONE, *_SET_APART, with_tail=False)
    for element in page.iter(*_ON_ITS_OWN_LINE):
        element.text = f" {element.text or ''}"
        element.tail = f" {element.tail or ''}"


def _selectors(page: "Element", style: re.Pattern[str]) -> set[str]:
    """The simple selectors of the page's rules that have this style."""
    found = set()
    for sheet in page.iter("style"):
        depth = 0
        selectors = ""
        for text, brace in re.findall(r"([^{}]*)([{}]|$)", re.sub(r"(?s)/\*.*?(\*/|$)|<!--|-->", "", sheet.text or "")):
            if brace == "}" and depth == 1 and style.search(text):
                found |= {each.strip() for each in selectors.split(",") if _SIMPLE_SELECTOR.fullmatch(each.strip())}
            selectors = text
            depth += 1 if brace == "{" else -1
    return found
