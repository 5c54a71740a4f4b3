"""The XML of an XDMF file, with its includes and references followed."""

import re
from xml.etree.ElementTree import Element

from ...errors import InputError
from ..text import quoted
from ..vtk.xml_document import parse_xml

DEEPEST = 24
_PREDICATE = r"""\[((?:[^\]'"]|'[^']*'|"[^"]*")*+)\]"""
_STEP = re.compile(rf"(//?)([\w.-]+|\*)((?:{_PREDICATE})*+)")
_TEST = re.compile(r"""\s*(?:self::(\w+)|@(\w+)\s*=\s*(?:'([^']*)'|"([^"]*)"))\s*(or\b|and\b|\Z)""")


def option(element: Element, *names: str, default: str = "") -> str:
    """Return the first of several synonymous attributes, in lower case."""
    return next((element.attrib[n] for n in names if element.get(n)), default).strip().lower()


class Document:
    """An XDMF tree. It is never expanded, so paths mean what they meant to the writer."""

    def __init__(self, data: bytes) -> None:
        self.root = parse_xml(data)
        if self.root.tag != "Xdmf":
            raise InputError(
                f"this is not an XDMF file: its XML starts with {quoted(self.root.tag)}"
            )
        self._top = Element("")
        self._top.append(self.root)
        self._selected: dict[str, list[Element]] = {}

    def children(self, parent: Element, tag: str) -> list[Element]:
        """Return the children with a tag, including those that stand elsewhere."""
        found = []
        for child in parent:
            if child.tag.rpartition(":")[2] == "include":
                found += self._included(child)
            else:
                found.append(child)
        return [self._referent(child) for child in found if child.tag == tag]

    def _included(self, include: Element) -> list[Element]:
        if include.get("href"):
            raise InputError(f"including another file, {include.get('href')!r}, is not supported")
        pointer = include.get("xpointer", "").strip()
        if match := re.fullmatch(r"element\(((?:/\d{1,9})+)\)", pointer):
            return self._select(re.sub(r"\d+", r"*[\g<0>]", match[1]))
        if match := re.fullmatch(r"xpointer\((.*)\)", pointer, re.S):
            return self._select(match[1].strip())
        raise InputError(f"the xpointer {quoted(pointer)} is not supported")

    def _referent(self, element: Element) -> Element:
        for _ in range(DEEPEST):
            path = element.get("Reference", "").strip()
            if not path:
                return element
            path = (element.text or "").strip() if path.upper() == "XML" else path
            tag, element = element.tag, self._select(path)[0]
            if element.tag != tag:
                raise InputError(f"a {tag} refers to a {element.tag}, at {path!r}")
        raise InputError(f"a {element.tag} refers to itself")

    def _select(self, path: str) -> list[Element]:
        """Evaluate the part of XPath that writers use; ElementTree's lacks ``self::`` and ``or``."""
        if path not in self._selected:
            nodes, at = [self._top], 0
            while at < len(path) or not at:
                step = _STEP.match(path, at)
                if step is None:
                    raise InputError(f"the path {path[:200]!r} is not supported")
                if step[1] == "//":
                    nodes = list(dict.fromkeys(below for node in nodes for below in node.iter()))
                nodes = [found for node in nodes for found in _matches(node, step[2], step[3])]
                at = step.end()
            if not nodes:
                raise InputError(f"the file refers to {path[:200]!r}, where there is nothing")
            self._selected[path] = nodes
        return self._selected[path]


def _matches(parent: Element, tag: str, predicates: str) -> list[Element]:
    nodes = [child for child in parent if tag in ("*", child.tag)]
    for predicate in re.findall(_PREDICATE, predicates) if nodes else ():
        if re.fullmatch(r"\s*\d{1,9}\s*", predicate):
            nodes = nodes[int(predicate) - 1 : int(predicate)]
        else:
            nodes = [node for node in nodes if _holds(node, predicate)]
    return nodes


def _holds(node: Element, predicate: str) -> bool:
    alternatives, at = [True], 0
    while test := _TEST.match(predicate, at):
        tag, name, single, double, joint = test.groups()
        alternatives[-1] &= node.tag == tag if tag else node.get(name) == (single or double or "")
        if not joint:
            return any(alternatives)
        if joint == "or":
            alternatives.append(True)
        at = test.end()
    raise InputError(f"the condition {quoted(predicate)} in a path is not supported")
