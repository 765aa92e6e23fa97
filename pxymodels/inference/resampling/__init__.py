"""The bootstrap, the jackknife and the simulated test of fit."""
