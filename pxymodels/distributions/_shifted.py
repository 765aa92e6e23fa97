"""Format 1 left a truncated Rayleigh known side to pickle, which imports its class from here."""

from pxymodels.families._shifted_exponential import _TruncatedRayleigh  # noqa: F401
