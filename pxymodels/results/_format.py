"""Numbers and labels as text."""

import math
import re

from scipy import special

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "#$%&_{}"},
    # After a line break, an opening bracket would be read as an optional argument.
    "[": "{[}",
    "]": "{]}",
}


def escape_latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_LATEX.get(character, character) for character in text)


def one_line(text: str) -> str:
    """Text without line breaks or other control characters."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f]+", " ", text)


def format_probability(index: float) -> str:
    """ndtr(`index`), with enough digits to show how far it is from 0 and from 1."""
    if math.isinf(index):
        return "1" if index > 0 else "0"
    log10_tail = float(special.log_ndtr(-abs(index))) / math.log(10)
    if log10_tail >= (-8 if index > 0 else -4):
        return f"{special.ndtr(index):.{max(4, 2 - math.floor(log10_tail))}f}"
    exponent = math.floor(log10_tail)
    digits = round(10 ** (log10_tail - exponent), 2)
    if digits >= 10:
        digits, exponent = digits / 10, exponent + 1
    tail = f"{digits:.2f}e{exponent:03d}" if exponent > -1000 else "<1e-999"
    if index < 0:
        return tail
    return f"1 - {tail}" if exponent > -1000 else ">1 - 1e-999"


def format_number(value: float, decimals: int = 4) -> str:
    """At most nine characters; blank for NaN. A value below 1 never rounds up to it."""
    if math.isnan(value):
        return ""
    if 0 < 1 - value < 10**-decimals:
        return f"1-{1 - value:.0e}"
    if value == 0 or 10.0 ** (2 - decimals) <= abs(value) < 999:
        return f"{value:.{decimals}f}"
    return next(text for p in (4, 3, 2) if len(text := f"{value:.{p}g}") <= 9)
