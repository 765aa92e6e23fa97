"""Nothing that is shared by all threads is swapped while we run."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import pxymodels as pxy
from tests.catalogue import build, fitted


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    laws = [stats.genextreme(-0.1, 1, scale) for scale in np.linspace(0.3, 0.6, 24)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda law: pxy.interference(law, stats.norm(5, 1)), laws))
    assert warnings.filters == before


def test_neither_we_nor_statsmodels_for_us_swap_the_filters(monkeypatch):
    callers, enter = set(), warnings.catch_warnings.__enter__

    def recorded(self):
        callers.add(Path(sys._getframe(1).f_code.co_filename))
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", recorded)
    with warnings.catch_warnings():
        results = build("weibull-known").fit([3, 1], "lbfgs", tol=1e-9)
        str(results.summary()), results.t_test("Intercept"), results.compare_intervals(reps=99)
        pxy.interference(stats.invgauss(0.3), stats.genextreme(-0.1, 9))
    assert Path(__file__) in callers
    assert not [path for path in callers if {"pxymodels", "statsmodels"} & set(path.parts[-3:])]


def test_each_thread_collects_its_own_caveats():
    def notes(name):
        return list(fitted(name).compare_intervals(reps=19).note)

    names = ["normal", "nonparametric", "marshall-olkin"] * 3
    expected = list(map(notes, names))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(notes, names)) == expected
    assert any(map(any, expected))
