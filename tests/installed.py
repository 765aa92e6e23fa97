"""Run as a script, away from the checkout, against an install that has no extras."""

from importlib import resources, util

from scipy import stats

import pxymodels as pxy

if __name__ == "__main__":
    assert "site-packages" in pxy.__file__
    assert not any(map(util.find_spec, ["matplotlib", "joblib", "tqdm"]))
    assert resources.files(pxy).joinpath("py.typed").is_file()
    assert all(len(getattr(pxy.datasets, name)()) for name in pxy.datasets.__all__)
    frame = pxy.datasets.load_motorettes()
    results = pxy.StressStrength.from_formula("hours ~ temp", frame, family="weibull").fit()
    assert results.compare_intervals(reps=999).lower.notna().all() and len(results.test_fit()) == 2
    assert len(pxy.compare_families("hours ~ temp", frame)) > len(
        pxy.pairwise_R("hours ~ temp", frame)
    )
    assert pxy.power((stats.norm(), stats.norm(4)), 20, requirement=0.9, samples=200) > 0.9
    for call in (results.plot, lambda: pxy.simulate_coverage(results, n_jobs=2)):
        try:
            call()
        except ImportError as error:
            assert "pip install" in str(error)
        else:
            raise AssertionError("An extra was not needed.")
