"""The elementary functions of expressions."""

from trophon.equations.expression import Expr, Term, apply, expression, where


def exp(term: Term) -> Expr:
    """The exponential."""
    return apply("exp", term)


def log(term: Term) -> Expr:
    """The natural logarithm."""
    return apply("log", term)


def sin(term: Term) -> Expr:
    """The sine of an angle in radians."""
    return apply("sin", term)


def cos(term: Term) -> Expr:
    """The cosine of an angle in radians."""
    return apply("cos", term)


def logistic(term: Term) -> Expr:
    """1 / (1 + exp(-term))."""
    return apply("logistic", term)


def minimum(a: Term, b: Term) -> Expr:
    """The smaller of two."""
    return where(expression(b) < a, b, a)


def maximum(a: Term, b: Term) -> Expr:
    """The larger of two."""
    return where(expression(a) < b, b, a)


def otherwise(value: Expr, fallback: Term) -> Expr:
    """`value`, or `fallback` where it is not a number."""
    return where(apply("missing", value), fallback, value)


def if_finite(value: Expr, fallback: Term) -> Expr:
    """`value`, or `fallback` where it is infinite or not a number."""
    return where(apply("missing", value - value), fallback, value)
