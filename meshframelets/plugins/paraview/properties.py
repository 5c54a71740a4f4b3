"""The XML from which ParaView builds a filter's panel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from paraview.util.vtkAlgorithm import smhint, smproperty, smproxy

from ...runs.analysis import Analysis
from ...runs.options import CELLS, Declared, Option, options_of
from ...text import respelled
from .messages import label

_INPUT = """
<InputProperty name="{name}" port_index="{port}" {command}>
  <ProxyGroupDomain name="groups"><Group name="sources"/><Group name="filters"/></ProxyGroupDomain>
  <DataTypeDomain name="input_type"><DataType value="vtkDataSet"/></DataTypeDomain>
  <InputArrayDomain name="arrays" attribute_type="any" optional="1"/>
</InputProperty>"""
_ONE = 'command="SetInputConnection"'
_MANY = 'command="AddInputConnection" clean_command="RemoveAllInputs" multiple_input="1"'

# Without NoDefault, ParaView would tick arrays by itself, integer ones among them.
_FIELDS = """
<StringVectorProperty name="Fields" command="AddField" clean_command="ClearFields"
    repeat_command="1" number_of_elements_per_command="1">
  <ArrayListDomain name="array_list" input_domain_name="arrays" none_string="coordinates">
    <RequiredProperties><Property name="Input" function="Input"/></RequiredProperties>
  </ArrayListDomain>
  <Hints><NoDefault/><WidgetHeight number_of_rows="5"/></Hints>
  <Documentation>The fields to take. With none ticked, all floating-point fields are taken.
    'coordinates' is the shape itself.</Documentation>
</StringVectorProperty>
<PropertyGroup label="Fields (none ticked: all floating-point)">
  <Property name="Fields"/>
</PropertyGroup>"""

# How the input is read. The fill value is text, as every number, 0 and NaN too, means something.
_SHARED = (
    Declared("cells", bool, False, Option(CELLS.help)),
    Declared("surface", bool, False, Option("Take a volume mesh's outer surface.")),
    Declared(
        "fill_value",
        str,
        None,
        Option("The number that marks missing values; nan for none.", unset="found where plain"),
    ),
)


def setter(keyword: str) -> Callable[[Any, Any], None]:
    """Return the method through which ParaView sets a property."""
    return lambda self, value: self._set(keyword, value)


def blank(declared: Declared) -> Any:
    """Return the value that stands for None in a property, which must always have one."""
    _, kind, default, option = declared
    if default is not None or option.panel is not None:
        return None
    return "auto" if option.choices else kind()


def properties_of(analysis: type[Analysis]) -> list[Declared]:
    """Return the options that a filter has as they are: all but files, and the cells' layout."""
    return [x for x in options_of(analysis) if x.kind is not Path and x.keyword != "cells"]


def _xml(declared: Declared) -> str:
    keyword, kind, default, option = declared
    name, empty, text = label(keyword).replace(" ", ""), blank(declared), option.described
    value = next(x for x in (option.panel, default, empty) if x is not None)
    if empty is not None and option.unset:
        text += f" {'Empty' if empty == '' else empty or 0}: {option.unset}."
    inner = f"<Documentation>{escape(respelled(text, label))}</Documentation>"
    if kind is bool:
        value, inner = int(value), '<BooleanDomain name="bool"/>' + inner
    elif option.choices:
        strings = "".join(f'<String value="{x}"/>' for x in filter(None, [empty, *option.choices]))
        inner = f'<StringListDomain name="list">{strings}</StringListDomain>{inner}'
    if option.scope:
        inner += (
            '<Hints><PropertyWidgetDecorator type="GenericDecorator" mode="visibility" '
            f'property="Scope" value="{option.scope}"/></Hints>'
        )
    tag = {str: "String", float: "Double"}.get(kind, "Int") + "VectorProperty"
    return (
        f'<{tag} name="{name}" label="{label(keyword)}" command="Set{name}" '
        f'number_of_elements="1" default_values="{value}">{inner}</{tag}>'
    )


def documentation(text: str) -> str:
    """Return the help of a filter or reader, whose first sentence is also its tooltip."""
    short = quoteattr(text.partition(". ")[0])
    return f"<Documentation short_help={short} long_help={short}>{escape(text)}</Documentation>"


def framelet_filter(
    title: str, arrays: str, *more: Declared, ports: str = "", hints: str = ""
) -> Callable[[Any], Any]:
    """Register a filter with a property for each option of its ``analysis``, and for `more`.

    `arrays` says what it gives, after the analysis's own help.
    """

    def register(cls: Any) -> Any:
        declared = [*properties_of(cls.analysis), *more, *_SHARED]
        declared = [each for each in declared if each.keyword not in cls.hidden]
        for each in declared:
            setattr(cls, "Set" + label(each.keyword).replace(" ", ""), setter(each.keyword))
        cls.title, text = title, f"{cls.analysis.__doc__.splitlines()[0]} {arrays}"
        command = _MANY if cls.repeatable else _ONE
        inputs = [_INPUT.format(name=x, port=i, command=command) for i, x in enumerate(cls.inputs)]
        # In one piece, because ParaView sorts separately declared properties by name.
        xml = "".join([documentation(text), *inputs, _FIELDS, ports, *map(_xml, declared)])
        cls = smproperty.xml(xml)(cls)
        cls = smhint.xml(f'<ShowInMenu category="Framelets"/>{hints}')(cls)
        return smproxy.filter(label=title, support_reload=False)(cls)

    return register
