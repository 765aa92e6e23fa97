import io
import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.smpickle import load_pickle

import pxymodels as pxy
from pxymodels.models._saving import FORMAT
from tests.catalogue import MODELS, build, fitted, frame_for, models
from tests.saved.make import digest

SAVED = Path(__file__).parents[1] / "saved"
FIXTURES = sorted(SAVED.glob("format-*/*.pickle"))


def assert_same(results, expected):
    for key, value in digest(results).items():
        if key in ("names", "notes", "method"):
            assert value == expected[key], key
        else:
            assert_allclose(value, expected[key], rtol=1e-6, err_msg=key)


def test_the_current_format_has_a_fixture_of_every_model():
    assert set(MODELS) <= {path.stem for path in FIXTURES if path.parent.name == f"format-{FORMAT}"}


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_results_saved_by_any_release_load_whole(path):
    results = pxy.StressStrengthResults.load(path)
    assert_same(results, json.loads((path.parent / "expected.json").read_text())[path.stem])
    assert results.conf_int_R().method in str(results.summary())


def test_every_model_loads_in_a_new_process(tmp_path):
    for name in MODELS:
        fitted(name).save(tmp_path / f"{name}.pickle")
    script = (
        "import json, pathlib, pickle, sys; from tests.saved.make import digest;"
        "paths = pathlib.Path(sys.argv[1]).iterdir();"
        "print(json.dumps({p.stem: digest(pickle.loads(p.read_bytes())) for p in paths}))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path], cwd=SAVED.parents[1])
    for name, expected in json.loads(output).items():
        assert_same(fitted(name), expected)
    assert len(json.loads(output)) == len(MODELS)


@models()
def test_a_pickle_names_only_the_stable_loader(name):
    operations = pickletools.genops(pickle.dumps(fitted(name), protocol=3))
    assert {arg for op, arg, _ in operations if op.name == "GLOBAL"} == {"pxymodels _load"}


@models()
def test_remove_data_keeps_the_answers_and_drops_the_data(name):
    model = build(name)
    results, file = model.fit(), io.BytesIO()
    results.save(file, remove_data=True)
    for light in (results, load_pickle(io.BytesIO(file.getvalue()))):
        assert light.model.endog is None and light.endog is None
        assert str(light.summary()) == str(fitted(name).summary())
        assert_same(light, digest(fitted(name)))
        with pytest.raises(ValueError, match="remove_data"):
            light.conf_int_R(method="percentile")
    assert (
        frame_for(name).life.median().tobytes() not in file.getvalue()
        or "status" in MODELS[name].options
    )
    assert model.fit().llf == results.llf


def test_the_size_without_data_does_not_grow_with_them():
    sizes = []
    for rows in (100, 20_000):
        rng = np.random.default_rng(rows)
        frame = pd.DataFrame(
            {"y": rng.normal(size=rows), "x": rng.random(rows), "g": np.arange(rows) % 2}
        )
        model = pxy.StressStrength.from_formula("y ~ g + bs(x, 4)", frame)
        results = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(rows) // 5})
        results.remove_data()
        sizes.append(len(pickle.dumps(results)))
    assert sizes[1] < sizes[0] + 100


def test_a_formula_with_the_callers_names_survives():
    knots, arrhenius = [115, 125], lambda temp: 1000 / (temp + 273)  # noqa: F841
    frame, point = frame_for("normal"), {"temp": 120}
    results = pxy.StressStrength.from_formula(
        "life ~ group + bs(np.abs(temp), knots=knots)", frame
    ).fit()
    assert_allclose(pickle.loads(pickle.dumps(results)).predict(point), results.predict(point))

    results = pxy.StressStrength.from_formula("life ~ group + arrhenius(temp)", frame).fit()
    with pytest.warns(pxy.StressStrengthWarning, match="'arrhenius', which cannot be imported"):
        loaded = pickle.loads(pickle.dumps(results))
    assert_allclose(loaded.conf_int_R(), results.conf_int_R())
    with pytest.raises(ValueError, match="arrhenius"):
        loaded.predict(point)


def test_a_known_side_outside_scipys_catalogue_survives():
    known = stats.rv_histogram(([1, 3, 2], [10, 14, 18, 22.0]), density=False)()
    results = build("normal-constant", known_stress=known).fit()
    assert_allclose(pickle.loads(pickle.dumps(results)).conf_int_R(), results.conf_int_R())


def test_a_newer_format_is_refused():
    loader, (version, state) = fitted("normal").__reduce__()
    with pytest.raises(ValueError, match="Upgrade pxymodels"):
        loader(version + 1, state)


@pytest.mark.parametrize(
    "index", [range(100, 131), list("x" * 31), pd.date_range("2020", periods=31)]
)
def test_predictions_keep_the_frames_index(index):
    results = build("normal-covariate", frame_for("normal-covariate").set_axis(index)).fit()
    assert list(pickle.loads(pickle.dumps(results)).predict().index) == list(index)
