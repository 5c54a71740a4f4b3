"""The arithmetic of XDMF's Function items, such as ``JOIN($0 / ($1 - $2), 0 * $0)``."""

import ast
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..text import quoted

# Functions may nest and share their operands, so both of these bound the work.
_LONGEST, _MOST_OPERANDS = 300, 9
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_CALLS = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")}


def evaluate(text: str, operands: Sequence[Callable[[], Array]], what: str) -> Array:
    """Return ``(n,)`` values, or ``(n, components)`` of a JOIN; `what` names them in errors."""
    unsupported = InputError(f"{what} is the function {quoted(text)}, which is not supported")
    loaders = {f"_{i}": cache(load) for i, load in enumerate(operands[:_MOST_OPERANDS])}
    lengths = set()

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name) if name in loaders:
                values = loaders[name]().ravel()
                lengths.add(len(values))
                if len(lengths) > 1:
                    raise InputError(f"the components of {what} differ in length")
                return values
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.BinOp(left=ast.Constant(value=0), op=ast.Mult(), right=right):
                return np.zeros_like(value(right))  # the idiom for a third component; never NaN
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                # As floats, unsigned numbers do not wrap around.
                return _OPERATORS[type(operator)](1.0 * value(left), 1.0 * value(right))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -1.0 * value(operand)
            case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if name in _CALLS:
                return _CALLS[name](1.0 * value(only))
        raise unsupported

    if len(text) > _LONGEST:
        raise unsupported
    try:
        tree = ast.parse(re.sub(r"\s+", " ", text.strip().lower().replace("$", "_")), mode="eval")
    except (SyntaxError, ValueError):
        raise unsupported from None
    with np.errstate(all="ignore"):  # a dry cell's velocity is 0 / 0
        match tree.body:
            case ast.Call(func=ast.Name(id="join"), args=terms, keywords=[]):
                if not 0 < len(terms) <= _MOST_OPERANDS:
                    raise unsupported
                result = np.stack(np.broadcast_arrays(*map(value, terms)), axis=-1)
            case term:
                result = value(term)
    if not lengths:
        raise unsupported
    return result
