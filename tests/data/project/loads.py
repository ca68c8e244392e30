"""A sibling module, with data beside it."""

from pathlib import Path


def target():
    return float(Path(__file__).with_name("target.txt").read_text())


def stiffness(a, b):
    return (a - target()) ** 2 + 0.1 * b**2, a + b
