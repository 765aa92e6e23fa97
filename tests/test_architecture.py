import ast
from pathlib import Path

import pxymodels as pxy

LAYERS = [
    "numerics",
    "data",
    "distributions",
    "inference",
    "likelihoods",
    "graphics",
    "results",
    "saving",
    "models",
    "studies",
    "datasets",
]
PACKAGE = Path(pxy.__file__).parent


def test_a_folder_imports_only_from_those_before_it():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for path in PACKAGE.glob("*/*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
        used = {parts[1] for parts in modules if parts[0] == "pxymodels"}
        assert used.isdisjoint(LAYERS[LAYERS.index(path.parent.name) + 1 :]), path


def test_every_public_name_has_a_docstring():
    results = pxy.StressStrengthResults
    owners = [pxy.StressStrength, pxy.ConfidenceInterval, pxy.Prediction, *results.__mro__[:4]]
    members = [m for owner in owners for name, m in vars(owner).items() if not name.startswith("_")]
    documented = [*members, *(getattr(pxy, name) for name in pxy.__all__ if name != "__version__")]
    assert [item for item in documented if not item.__doc__] == []
