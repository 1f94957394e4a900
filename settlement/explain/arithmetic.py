"""Works out a charge's `arithmetic` in exact fractions, and writes it with a row's numbers."""

import ast
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import polars as pl

from settlement.core.exact import widen
from settlement.explain.figures import digits, label

Row = Mapping[str, Any]

_FUNCTIONS: dict[str, Callable[..., Any]] = {"min": min, "max": max}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
}


def evaluate(arithmetic: str, row: Row) -> Fraction:
    return Fraction(_value(_parsed(arithmetic), row))


def as_expression(arithmetic: str, **replaced: pl.Expr) -> pl.Expr:
    """For all rows at once, with some columns `replaced`. Only sums and products are exact so."""

    def built(node: ast.expr) -> pl.Expr:
        match node:
            case ast.Name(name):
                return widen(replaced.get(name, name))
            case ast.Constant(number):
                return widen(Decimal(str(number)))
            case ast.UnaryOp(ast.USub(), operand):
                return -built(operand)
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() as sign, right):
                return widen(_OPERATORS[type(sign)](built(left), built(right)))
        raise ValueError(f"{ast.unparse(node)} is not a sum or a product")

    return built(_parsed(arithmetic))


def with_numbers(arithmetic: str, row: Row) -> str:
    """`(rt_mw - da_mw) * rt_price` as `(12 − 10) × 7.5`."""

    def number(name: str) -> str:
        figure = digits(Fraction(row[name]))
        return f"({figure})" if row[name] < 0 else figure

    return _written(arithmetic, row, number)


def with_names(arithmetic: str, row: Row) -> str:
    """`(rt_mw - da_mw) * rt_price` as `(RT MW − DA MW) × RT price`."""
    return _written(arithmetic, row, label)


@cache
def _parsed(arithmetic: str) -> ast.expr:
    return _parse(arithmetic)


def _parse(arithmetic: str) -> ast.expr:
    return ast.parse(arithmetic, mode="eval").body


def _value(node: ast.expr, row: Row) -> Any:
    match node:
        case ast.Name(name):
            return Fraction(row[name]) if type(row[name]) in (int, Decimal) else row[name]
        case ast.Constant(number):
            return Fraction(str(number))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, row))
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return _OPERATORS[type(sign)](_value(left, row), _value(right, row))
        case ast.IfExp(test, then, otherwise):
            return _value(then if _value(test, row) else otherwise, row)
        case ast.Call(ast.Name(function), arguments):
            return _FUNCTIONS[function](*(_value(argument, row) for argument in arguments))
    raise ValueError(f"{ast.unparse(node)} is not arithmetic")


def _written(arithmetic: str, row: Row, write: Callable[[str], str]) -> str:
    class Writer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.Name:
            return node if node.id in _FUNCTIONS else ast.Name(write(node.id))

        def visit_IfExp(self, node: ast.IfExp) -> Any:
            # Only the case that applies to this row is shown.
            return self.visit(node.body if _value(node.test, row) else node.orelse)

    return ast.unparse(Writer().visit(_parse(arithmetic))).replace("*", "×").replace("-", "−")
