"""How a file in a general format shows that its cell values are a finite-volume solver's means."""

import re

MEANS = "cell values: finite-volume means"  # in an HDF5 file, the name of an attribute
OUR_COMMENT = f"<!-- {MEANS} -->"
# foamToVTK's comment or title, the description in foamToEnsight's geometry, and our own comment.
_SIGNS = re.compile(
    rb"\b(?:case='[^'\n]*' region|patch='[^'\n]*' time)='|Written by OpenFOAM|"
    + OUR_COMMENT.encode()
)
HEAD = 1024  # bytes within which these stand


def has_means(head: bytes) -> bool:
    """Tell it from the start of a file."""
    return bool(_SIGNS.search(head, 0, HEAD))
