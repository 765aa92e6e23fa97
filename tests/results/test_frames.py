"""Tables of intervals and of predictions."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pxymodels as pxy
from tests.catalogue import build, fitted, frame_for

from_formula = pxy.StressStrength.from_formula


def reliable():
    frame = frame_for("normal")
    return from_formula(
        "life ~ group * temp", frame.assign(life=frame.life + 45 * (frame.group == "b"))
    ).fit()


def test_methods_can_be_told_apart_when_R_rounds_to_one():
    results, methods = reliable(), ["rstar", "profile", "wald"]
    table = results.compare_intervals(methods=methods)
    expected = np.array([results.conf_int_R(method=method).failure for method in methods])
    assert expected.max() < 1e-17 and list(table)[:4] == ["lower", "upper", "width", "note"]
    assert_allclose(table[["failure_lower", "failure_upper"]], expected, rtol=1e-12)
    assert_allclose(table.width, np.diff(expected)[:, 0], rtol=1e-12)
    for text in (str(table), table._repr_html_()):
        assert all(f"1 - {most:.2e}" in text for most in expected[:, 1]) and "1.0 " not in text


def test_a_prediction_prints_every_column_with_its_covariates():
    results = reliable()
    table = results.get_prediction(
        pd.DataFrame({"temp": [110, np.nan], "x": 1}, list("pq"))
    ).summary_frame()
    assert list(table)[-2:] == ["method", "temp"] and table.temp["p"] == 110
    assert all(
        name in str(table) for name in table
    ) and f"1 - {table.failure_upper['p']:.2e}" in str(table)
    assert results.quantile(0.1, at={"temp": 120}).summary_frame({"x": [1]}).temp.item() == 120
    gap = pxy.difference(fitted("normal"), fitted("normal-covariate"), paired=False)
    assert gap.summary_frame({"temp": [115]}, method="wald").temp.item() == 115


def test_a_long_table_is_cut_short_and_an_edited_one_shows_its_edits():
    table = (
        reliable().get_prediction({"temp": np.linspace(100, 130, 500)}).summary_frame(method="wald")
    )
    assert "[500 rows x 10 columns]" in str(table) and f"1 - {table.failure_upper[499]:.2e}" in str(
        table
    )
    table["lower"] = 0.25
    assert "0.2500" in str(table)


def test_what_is_made_from_a_table_is_a_plain_frame():
    table = fitted("normal").compare_intervals(methods=["wald"])
    assert b"pxymodels" not in pickle.dumps(table)
    for other in (pickle.loads(pickle.dumps(table)), copy.deepcopy(table), table[:1]):
        assert type(other) is pd.DataFrame and other.equals(table)


def test_a_covariate_gives_way_to_a_column_of_the_same_name():
    frame = frame_for("normal").rename(columns={"temp": "R"})
    results = from_formula("life ~ group * R", frame).fit()
    table = results.get_prediction({"R": [120]}).summary_frame()
    assert table.R.item() == results.predict({"R": 120}).item() and table.R_covariate.item() == 120


@pytest.mark.parametrize("kind", ["number", "text", "date"])
def test_a_point_far_outside_the_data_warns(kind):
    def coded(values):
        values = pd.Series(values)
        days = pd.Timestamp("2020-01-01") + pd.to_timedelta(values, "D")
        return {"number": values, "text": values.astype(str), "date": days}[kind]

    frame = frame_for("normal").assign(temp=lambda f: coded(100 + f.unit.clip(upper=10)))
    term = "I((temp - pd.Timestamp('2020-01-01')).dt.days)" if kind == "date" else "temp"
    full = build("normal", frame, f"life ~ group * {term}").fit()
    light = pickle.loads(pickle.dumps(full))
    light.remove_data()
    for results in (full, light):
        results.predict({"temp": coded([95, 115])})
        with pytest.warns(pxy.StressStrengthWarning, match="'temp' at .* far outside the data"):
            results.predict({"temp": coded([105, 116])})
        with pytest.warns(pxy.StressStrengthWarning, match="far outside"):
            results.quantile(0.1, at={"temp": coded([94])[0]})
