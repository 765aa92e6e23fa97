import re

import numpy as np
import pandas as pd
import pytest
from scipy import special
from statsmodels.iolib.table import SimpleTable

import pxymodels as pxy
from pxymodels.results._format import format_number, format_probability
from tests.catalogue import build, fitted, frame_for

from_samples = pxy.StressStrength.from_samples


@pytest.mark.parametrize(
    ("index", "text"),
    [
        (0, "0.5000"),
        (special.ndtri(0.9854), "0.9854"),
        (special.ndtri(0.99999877), "0.99999877"),
        (-special.ndtri(3.21e-15), "1 - 3.21e-15"),
        (special.ndtri(9.999e-21), "1.00e-20"),
        (40, "1 - 3.66e-350"),
        (1e4, ">1 - 1e-999"),
        (np.inf, "1"),
    ],
)
def test_probabilities_show_their_distance_from_one(index, text):
    assert format_probability(index) == text


def test_a_number_below_one_is_never_rounded_up_to_it():
    assert [format_number(x) for x in (0.99999, 1.0, -1.234567e-120)] == [
        "1-1e-05",
        "1.0000",
        "-1.2e-120",
    ]


@pytest.mark.parametrize("gap", [8, 12, 30, 1e4])
def test_a_high_reliability_is_never_printed_as_one(gap):
    results = from_samples([-1, 0, 1, 0.5], gap + np.array([-1, 0, 1, 0.5])).fit()
    row = next(line for line in str(results.summary()).splitlines() if line.startswith("R "))
    assert not re.search(r"\b1\.0+\b(?!e)", row) and not repr(results).endswith("= 1>")
    interval = results.conf_int_R()
    assert interval.lower < interval.upper and interval.failure[0] < interval.failure[1]


def test_the_event_is_spelt_out():
    results = pxy.StressStrength.from_formula(
        "hours ~ temp", pxy.datasets.load_motorettes(), stress=240
    ).fit()
    for text in (str(results.summary()), repr(results), repr(results.model)):
        assert "R = P(hours[240] < hours[220])" in text


def test_long_and_hostile_labels_stay_text_within_80_columns():
    first, second = "<script>&_$%{#}^~\\", "a very long label " * 6
    frame = frame_for("normal").replace({"a": first, "b": second})
    summary = build("normal", frame, stress=first).fit().summary()
    assert max(map(len, str(summary).splitlines())) <= 80
    assert "<script>" not in summary.as_html() and "&lt;script&gt;&amp;" in summary.as_html()
    escaped = r"\textless{}script\textgreater{}\&\_\$\%\{\#\}\textasciicircum{}"
    assert escaped in summary.as_latex() and first not in summary.as_latex()


def test_summary_arguments():
    text = str(fitted("normal").summary("Load", list("pqrs"), "Bolts", alpha=0.1))
    assert "Load" in text and "Bolts" in text and "[0.05" in text and re.search(r"\nq +\d", text)


def test_notes_report_a_rejected_restriction_and_extrapolation():
    spread = np.linspace(-1, 1, 12)
    notes = " ".join(from_samples(spread, 30 + 9 * spread, common="scale").fit().notes)
    assert "reject the restriction" in notes and "extrapolation" in notes
    assert from_samples(spread, 1 + spread, common="scale").fit().notes == ()
    far, near = (from_samples(None, 5 + spread, known_stress=c).fit().notes for c in (0, 4.5))
    assert "extrapolation" in far[-1] and "extrapolation" not in near[-1]


def test_rows_left_out_are_counted():
    frame = pd.concat(
        [frame_for("normal"), pd.DataFrame({"life": [1, 2, np.nan], "group": list("cca")})]
    )
    text = str(build("normal", frame, stress="a", strength="b").fit().summary())
    assert "1 row dropped" in text and "2 rows of other levels" in text


def test_edits_to_the_tables_reach_every_format():
    summary = fitted("normal").summary()
    summary.tables[0].title = "Bolts <M12>"
    summary.tables[1][1][0].data = "Baseline"
    del summary.tables[1][-1]
    summary.tables.pop()
    summary.tables.append(SimpleTable([["signed", "2026"]]))
    for rendered in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert "Baseline" in rendered and "signed" in rendered and "Bolts" in rendered
        assert not any(gone in rendered for gone in ("Intercept", "scale[b]", "beta (index)"))
    assert "Bolts &lt;M12&gt;" in summary.as_html()
