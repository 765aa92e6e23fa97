"""The summary of a fit: statsmodels' tables, within 80 columns, with labels kept as text."""

import html
import textwrap
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from pxymodels.results._answers import ConfidenceInterval
from pxymodels.results._format import escape_latex, format_number, format_probability, one_line

_WIDTH = 78


class _Editable(SimpleTable):
    """One of our tables, as `Summary.tables` holds it. It remembers its layout."""

    widths: Sequence[int]
    aligns: str


class _Table(NamedTuple):
    """Cells of plain text. The first of each row is its stub."""

    title: str | None
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    widths: Sequence[int]
    aligns: str

    @classmethod
    def of(cls, table: SimpleTable) -> "_Table | None":
        """What a table holds now, after any edits; None if it does not have our layout."""
        if not isinstance(table, _Editable) or {len(row) for row in table} != {len(table.widths)}:
            return None
        rows = [[str(getattr(cell, "data", cell)) for cell in row] for row in table]
        header = rows.pop(0)[1:] if getattr(table[0][-1], "datatype", 0) == "header" else None
        return cls(table.title, header, rows, table.widths, table.aligns)

    def simple(self, escape: Callable[[str], str] = one_line) -> "_Editable":
        """As a statsmodels table, with `escape` applied to every cell."""
        cells = [[escape(one_line(cell)) for cell in row] for row in self.rows]
        table = _Editable(
            [row[1:] for row in cells],
            self.header and [escape(cell) for cell in self.header],
            [row[0] for row in cells],
            title=self.title and escape(one_line(self.title)),
            txt_fmt={"colwidths": list(self.widths), "data_aligns": self.aligns},
            ltx_fmt={"replacements": {}, "data_aligns": self.aligns},
        )
        table.widths, table.aligns = self.widths, self.aligns
        return table

    def latex(self) -> str:
        """As LaTeX, with its title above it."""
        body = self._replace(title=None).simple(escape_latex).as_latex_tabular()
        title = escape_latex(one_line(self.title or ""))
        return f"\\begin{{center}}{title}\\end{{center}}\n{body}" if title else body

    def lines(self) -> list[str]:
        """As text, without rules above and below. A long cell continues on the next lines."""
        lines = [line.center(_WIDTH) for line in textwrap.wrap(self.title or "", _WIDTH)]
        lines += ["=" * _WIDTH] * bool(lines)
        if self.header:
            lines += [*self._wrapped(["", *self.header]), "-" * _WIDTH]
        return lines + [line for row in self.rows for line in self._wrapped(row)]

    def _wrapped(self, row: Sequence[str]) -> list[str]:
        pieces = [textwrap.wrap(one_line(c), w) for c, w in zip(row, self.widths, strict=True)]
        pads = [str.ljust if align == "l" else str.rjust for align in "l" + self.aligns]
        gaps = ["", *("   " if align == "l" else " " for align in self.aligns)]
        return [
            "".join(
                gap + pad(cell, width)
                for gap, pad, cell, width in zip(gaps, pads, line, self.widths, strict=True)
            )
            for line in zip_longest(*pieces, fillvalue="")
        ]


class StressStrengthSummary(Summary):
    """A statsmodels summary whose labels are escaped in HTML and LaTeX."""

    def __init__(self, tables: Sequence[_Table], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = [table.simple() for table in tables]
        numbered = [f"[{number}] {one_line(note)}" for number, note in enumerate(notes, 1)]
        if numbered:
            wrapped = (textwrap.fill(note, _WIDTH, subsequent_indent="    ") for note in numbered)
            self.add_extra_txt(["Notes:", *wrapped])

    def _rendered(self, ours: Callable[[_Table], str], theirs: str) -> list[str]:
        """Each table as it is now. One that the user added or reshaped renders itself."""
        pairs = ((_Table.of(table), table) for table in self.tables)
        return [getattr(table, theirs)() if own is None else ours(own) for own, table in pairs]

    def as_text(self) -> str:
        """The summary as text."""
        tables = self._rendered(lambda own: "\n".join([*own.lines(), "=" * _WIDTH]), "as_text")
        text = "\n".join(tables + (["", self.extra_txt] if self.extra_txt else []))
        return "\n".join(line.rstrip() for line in text.split("\n"))

    def as_html(self) -> str:
        """The summary as HTML."""
        tables = "\n".join(self._rendered(lambda own: own.simple(html.escape).as_html(), "as_html"))
        notes = html.escape(self.extra_txt or "").replace("\n", "<br/>")
        return f"{tables}<br/><br/>{notes}" if notes else tables

    def as_latex(self) -> str:
        """The summary as LaTeX, which needs the booktabs package."""
        parts = self._rendered(_Table.latex, "as_latex_tabular")
        notes = escape_latex(self.extra_txt or "").replace("\n    ", " ")
        return "\n".join([*parts, "", notes.replace("\n", " \\newline\n")])


def summarize(
    results: Any,
    interval: ConfidenceInterval | None,
    notes: Sequence[str],
    labels: tuple[str | None, Sequence[str] | None, str | None],
    alpha: float,
) -> StressStrengthSummary:
    """Three tables and the notes. `labels` may replace the response, the names and the title."""
    response, names, title = labels
    ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:.12g}]"]
    tables = [
        _header(results, interval, response, title),
        _coefficients(results, names, ends, alpha),
        _reliability(results, interval, ends),
    ]
    return StressStrengthSummary(tables, notes)


def _header(
    results: Any, interval: ConfidenceInterval | None, response: str | None, title: str | None
) -> _Table:
    about, specification = results.model._sample.description, results.model._specification

    def size(side: int) -> str:
        if side == specification.known_side:
            return "known"
        count, censored = about.counts[side], about.censored[side]
        if about.sizes is not None:
            return f"{count} of {about.sizes[side]}"
        return f"{count} ({censored} cens.)" if censored else str(count)

    left = [
        ("Dep. Variable:", response or about.response),
        ("Family:", specification.family_name),
        ("Restriction:", specification.restriction),
        ("Stress:", about.labels[0]),
        ("Strength:", about.labels[1]),
        ("Covariance Type:", results.cov_type),
        ("Interval for R:", interval.method if interval else "none"),
    ]
    criteria = [("Log-Likelihood:", results.llf), ("AIC:", results.aic), ("BIC:", results.bic)]
    right = [
        ("No. Pairs:" if about.paired else "No. Observations:", str(results.nobs)),
        ("No. Stress:", size(0)),
        ("No. Strength:", size(1)),
        ("Df Residuals:", str(results.df_resid)),
        *((name, f"{value:#.5g}") for name, value in criteria if not np.isnan(results.aic)),
    ]
    rows = [(*a, *b) for a, b in zip_longest(left, right, fillvalue=("", ""))]
    return _Table(title or "Stress-Strength Results", None, rows, (16, 23, 17, 17), "rlr")


def _coefficients(
    results: Any, names: Sequence[str] | None, ends: list[str], alpha: float
) -> _Table:
    names = list(results.params.index) if names is None else names
    if len(names) != len(results.params):
        raise ValueError(f"xname must have one name for each of {len(results.params)} parameters.")
    columns = results.params, results.bse, results.tvalues, results.pvalues
    rows = [
        [
            str(name),
            format_number(coef),
            format_number(error, 3),
            format_number(z, 3),
            "" if np.isnan(p) else f"{p:.3f}",
            *(format_number(limit, 3) for limit in limits),
        ]
        for name, coef, error, z, p, limits in zip(
            names, *columns, results.conf_int(alpha).to_numpy(), strict=True
        )
    ]
    letter = "t" if results.use_t else "z"
    header = ["coef", "std err", letter, f"P>|{letter}|", *ends]
    return _Table(None, header, rows, (22, 9, 9, 9, 5, 9, 9), "r" * 6)


def _reliability(results: Any, interval: ConfidenceInterval | None, ends: list[str]) -> _Table:
    index, error = results.reliability_index, format_number(results.bse_R)
    limits = interval.reliability_index if interval else ()
    rows = [
        ["R", format_probability(index), error, *map(format_probability, limits)],
        [
            "1 - R",
            format_probability(-index),
            error,
            *(format_probability(-x) for x in limits[::-1]),
        ],
        ["beta (index)", *(format_number(x) for x in (index, results._estimates.error, *limits))],
    ]
    rows = [row + [""] * (5 - len(row)) for row in rows]
    event = results.model._sample.description.event
    return _Table(event, ["estimate", "std err", *ends], rows, (16, 16, 10, 16, 16), "r" * 4)
