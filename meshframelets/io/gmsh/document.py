"""One pass over a file: read its mesh, and find its views."""

import re
from dataclasses import dataclass, field

from ...errors import InputError, note
from ..text import quoted
from . import version2, version4
from .mesh import Elements, Mesh, Nodes, assemble
from .schemes import Scheme, parse_scheme
from .sections import ELEMENT, ELEMENT_NODE, NODE, Section, index_section, unquoted
from .stream import Format, Stream

# These say nothing about the cells or the fields, so skipping them is not worth a note.
_IRRELEVANT = {"Comments", "PhysicalNames", "Periodic", "GhostElements", "Parametrizations"}
_RESAVE = "open it in Gmsh and save it as version 4.1"
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


@dataclass
class _Contents:
    entities: version4.Entities = field(default_factory=version4.Entities)
    nodes: list[Nodes] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    element_sections: int = 0
    schemes: dict[str, Scheme] = field(default_factory=dict)
    parsed_schemes: dict[bytes, Scheme] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)


def scan(stream: Stream) -> tuple[Mesh, list[Section]]:
    """Return the mesh, and the data sections with their values not yet parsed."""
    contents = _Contents()
    skipped: dict[str, None] = {}
    while line := stream.next_line():
        name = line[1:].decode("latin-1") if line.startswith(b"$") else None
        if name == "MeshFormat":
            stream.format = _format(stream)
        elif name in ("NOD", "NOE"):
            raise InputError(f"MSH version 1 is not supported; {_RESAVE}")
        elif not stream.format.version and name != "Comments":
            raise InputError(f"this is no MSH file: it starts with {quoted(line)}, not $MeshFormat")
        elif name is None:
            skipped["text between the sections"] = None
        elif name.startswith("End"):
            raise InputError(f"{quoted(line)} ends a section that never started")
        elif not _read_section(stream, name, contents):
            stream.skip(name)
            if name not in _IRRELEVANT:
                skipped[f"the unknown section {quoted(line)}"] = None

    has_nodes = any(len(part.tags) for part in contents.nodes)
    elements = [part for part in contents.elements if len(part.tags)]
    if contents.sections and not has_nodes and not elements:
        raise InputError(
            "the file holds views but no mesh; save them with PostProcessing.SaveMesh = 1, "
            "or append this file to that of the mesh"
        )
    if not has_nodes or not elements:
        missing = "elements" if has_nodes else "nodes"
        raise InputError(f"the file has no {missing}: it is cut short, or was saved before meshing")
    for section in contents.sections:
        if section.kind == ELEMENT_NODE and section.scheme_name and section.scheme is None:
            if section.scheme_name not in contents.schemes:
                raise InputError(
                    f"{section.what} needs the interpolation scheme "
                    f"{quoted(section.scheme_name)}, which the file does not define"
                )
            section.scheme = contents.schemes[section.scheme_name]
    if skipped:
        note(f"skipped {', '.join(skipped)}")
    return assemble(contents.nodes, elements, contents.element_sections), contents.sections


def _read_section(stream: Stream, name: str, contents: _Contents) -> bool:
    """Read a section into `contents`, or return False if it is of no use."""
    old = stream.format.version == 20
    if name in ("Entities", "PartitionedEntities") and not old:
        version4.read_entities(stream, name, contents.entities)
    elif name in ("Nodes", "ParametricNodes"):
        if old:
            read = version2.read_nodes if name == "Nodes" else version2.read_parametric_nodes
            contents.nodes.append(read(stream))
        else:
            contents.nodes += version4.read_nodes(stream, name)
    elif name == "Elements":
        contents.element_sections += 1
        if old:
            contents.elements.append(version2.read_elements(stream))
        else:
            contents.elements += version4.read_elements(stream, contents.entities)
    elif name == "InterpolationScheme":
        title, text = unquoted(stream.line(name)), stream.rest(name)
        if text not in contents.parsed_schemes:
            contents.parsed_schemes[text] = parse_scheme(text)
        contents.schemes[title] = contents.parsed_schemes[text]
    elif name in (NODE, ELEMENT, ELEMENT_NODE):
        section = index_section(stream, name)
        # Gmsh gives all schemes one name, so a view means the latest before it.
        if section.scheme_name:
            section.scheme = contents.schemes.get(section.scheme_name)
        contents.sections.append(section)
    else:
        return False
    return True


def _format(stream: Stream) -> Format:
    line = stream.line("MeshFormat")
    match = re.fullmatch(rb"(\d)(?:\.(\d)\d*)?\s+([01])\s+(\d{1,3})", line)
    if not match:
        raise InputError(f"$MeshFormat holds {quoted(line)}, not a version, 0 or 1, and a size")
    major, minor, binary, width = (int(word or 0) for word in match.groups())
    version = 20 if major == 2 else 10 * major + minor
    if version not in (20, 40, 41):
        raise InputError(f"MSH version {major}.{minor} is not supported; {_RESAVE}")
    order = ""
    if binary:
        order = _BYTE_ORDERS.get(stream.file.read(4), "")
        if not order:
            raise InputError("$MeshFormat says binary, but the mark of the byte order is missing")
        if width not in ((4, 8) if version == 41 else (8,)):
            raise InputError(f"binary files with a data size of {width} are not supported")
    stream.close("MeshFormat")
    return Format(version, order, width)
