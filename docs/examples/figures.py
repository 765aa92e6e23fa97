"""Redraw the plots in the README and the tutorial."""

from pathlib import Path

import pandas as pd

import pxymodels as pxy

DOCS = Path(__file__).parents[1]

motorettes = pxy.datasets.load_motorettes().rename(columns={"log_hours": "life", "temp": "group"})
fit = pxy.StressStrength.from_formula("life ~ group", motorettes, stress=240).fit()
fit.plot().savefig(DOCS / "figures" / "motorettes.png", dpi=90)

bolts = pd.read_csv(DOCS / "examples" / "bolts.csv", sep=";", decimal=",")
options = {"stress": "load", "family": ("gumbel", "weibull")}
fit = pxy.StressStrength.from_formula('Q("Force (kN)") ~ Kind', bolts, **options).fit()
fit.plot_fit().savefig(DOCS / "figures" / "bolts.png", dpi=90)
