"""Calculates a charge's `arithmetic` in exact fractions, and writes it with a row's numbers."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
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
        figure = digits(row[name])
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
    cases = tuple(_cases(_parsed(arithmetic), row)) if " if " in arithmetic else ()
    template, names = _template(arithmetic, cases)
    return template.format_map({n: write(n) for n in names}).replace("*", "×").replace("-", "−")


def _cases(node: ast.AST, row: Row) -> Iterator[bool]:
    """Which way each `if` goes for this row, from left to right."""
    if isinstance(node, ast.IfExp):
        yield (holds := bool(_value(node.test, row)))
        yield from _cases(node.body if holds else node.orelse, row)
    else:
        for child in ast.iter_child_nodes(node):
            yield from _cases(child, row)


@cache
def _template(arithmetic: str, cases: tuple[bool, ...]) -> tuple[str, frozenset[str]]:
    """The arithmetic with only the `cases` that apply and each name in braces, and those names.
    A line may have hundreds of parts, which share a template or two."""
    names: set[str] = set()
    holds = iter(cases)

    class Writer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.Name:
            if node.id in _FUNCTIONS:
                return node
            names.add(node.id)
            return ast.Name(f"{{{node.id}}}")

        def visit_IfExp(self, node: ast.IfExp) -> Any:
            return self.visit(node.body if next(holds) else node.orelse)

    return ast.unparse(Writer().visit(_parse(arithmetic))), frozenset(names)
