"""The XML from which ParaView builds a filter's panel."""

from collections.abc import Callable, Sequence
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from paraview.util.vtkAlgorithm import smhint, smproperty, smproxy

from ...analysis.indicators.norms import NORMS
from ...runs.jobs import Assess

_INPUT = """
<InputProperty name="Input" command="SetInputConnection">
  <ProxyGroupDomain name="groups"><Group name="sources"/><Group name="filters"/></ProxyGroupDomain>
  <DataTypeDomain name="input_type"><DataType value="vtkDataSet"/></DataTypeDomain>
  <InputArrayDomain name="arrays" attribute_type="any" optional="1"/>
</InputProperty>"""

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


def option(
    label: str,
    default: bool | int | float | str,
    text: str,
    *,
    choices: Sequence[str] = (),
    scope: str | None = None,
) -> str:
    """Return a property of its default's type; with a `scope`, it is shown only in that one."""
    name, kind, domain = label.replace(" ", ""), "Double", ""
    if isinstance(default, str):
        strings = "".join(f'<String value="{choice}"/>' for choice in choices)
        kind = "String"
        domain = f'<StringListDomain name="list">{strings}</StringListDomain>' if choices else ""
    elif isinstance(default, bool):
        kind, domain, default = "Int", '<BooleanDomain name="bool"/>', int(default)
    elif isinstance(default, int):
        kind = "Int"
    hints = (
        '<Hints><PropertyWidgetDecorator type="GenericDecorator" mode="visibility" '
        f'property="Scope" value="{scope}"/></Hints>'
    )
    return (
        f'<{kind}VectorProperty name="{name}" label="{label}" command="Set{name}" '
        f'number_of_elements="1" default_values="{default}">{domain}{hints if scope else ""}'
        f"<Documentation>{escape(text)}</Documentation></{kind}VectorProperty>"
    )


NORM = option(
    "Norm",
    Assess.norm,
    "Measure the error of the values, of their gradient, or of a displacement's strain.",
    choices=NORMS,
)
REGIONS = option(
    "Regions", "", "A cell array of material numbers, whose interfaces count as no error."
)


def coordinates_option(scope: str | None = None) -> str:
    """Return the property that says what the mesh's x and y are."""
    text = "With lonlat, x and y are degrees and wavelengths are metres. auto follows the file."
    return option("Coordinates", "auto", text, choices=("auto", "lonlat", "plane"), scope=scope)


def documentation(text: str) -> str:
    """Return the help of a filter or reader, whose first sentence is also its tooltip."""
    short = quoteattr(text.partition(". ")[0])
    return f"<Documentation short_help={short} long_help={short}>{escape(text)}</Documentation>"


def framelet_filter(label: str, text: str, *options: str, hints: str = "") -> Callable[[type], Any]:
    """Register a filter with the shared properties and its own, in the order given."""
    shared = [
        option(
            "Native Cells",
            False,
            "Take the cells of the highest dimension as they are, and split none into triangles.",
        ),
        option("Outer Surface", False, "Take a volume mesh's outer surface."),
        option(
            "Fill Value",
            "",
            "The number that marks missing values; nan for none. Empty: found where plain.",
        ),
    ]
    # In one piece, because ParaView sorts separately declared properties by name.
    xml = "".join([documentation(text), _INPUT, _FIELDS, *options, *shared])

    def register(cls: type) -> Any:
        cls = smproperty.xml(xml)(cls)
        cls = smhint.xml(f'<ShowInMenu category="Framelets"/>{hints}')(cls)
        return smproxy.filter(label=label, support_reload=False)(cls)

    return register
