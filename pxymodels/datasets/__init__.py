"""Eight small real data sets."""

from importlib import resources as _resources

import pandas as _pd

__all__ = [
    "load_class_b_insulation",
    "load_cracks",
    "load_insulating_fluid",
    "load_motorettes",
    "load_pastes",
    "load_port_pirie",
    "load_turbine_wheels",
    "load_two_parts",
]


def _read(name: str) -> _pd.DataFrame:
    with _resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return _pd.read_csv(file)


def load_motorettes() -> _pd.DataFrame:
    """Lives of 20 motorettes with class-H insulation, ten at each of two temperatures.

    Returns
    -------
    DataFrame
        ``log_hours``, the published natural log of the life; ``hours``, its exponential, rounded;
        and ``temp``, 240 or 220 degrees Celsius.

    Notes
    -----
    The data are from W. Nelson, *Accelerated Testing* (Wiley, 1990), as tabulated by R. C. Gupta,
    S. Ramakrishnan and X. Zhou in "Point and interval estimation of P(X < Y): the normal case with
    common coefficient of variation".
    """
    return _read("motorettes")


def load_two_parts() -> _pd.DataFrame:
    """Failure times of 15 units of each of the two parts of a system.

    Returns
    -------
    DataFrame
        ``life``; ``part``, "X" or "Y"; and ``rank``, the position in the part's ordered sample.

    Notes
    -----
    This is the numerical example of V. M. Ng, "Inference for P(Y < X) for exponential and related
    distributions", *Journal of Modern Applied Statistical Methods* 5(2). There, Y is the stress.
    """
    return _read("two_parts")


def load_class_b_insulation() -> _pd.DataFrame:
    """A right-censored life test of 40 motorettes with class-B insulation, at four temperatures.

    Returns
    -------
    DataFrame
        ``hours``; ``temp``, in degrees Celsius; and ``failed``, 1 for a failure and 0 for a unit
        that was still running.

    Notes
    -----
    The data are W. Nelson's, as ``motors`` in the R package MASS.
    """
    return _read("class_b_insulation")


def load_insulating_fluid() -> _pd.DataFrame:
    """Times to breakdown of an insulating fluid at four voltages.

    Returns
    -------
    DataFrame
        ``minutes`` and ``kv``, the voltage in kilovolts.

    Notes
    -----
    The data are W. Nelson's, as ``ifluid`` in the R package survival 3.5.
    """
    return _read("insulating_fluid")


def load_cracks() -> _pd.DataFrame:
    """167 turbine parts, inspected for cracks at eight ages.

    Returns
    -------
    DataFrame
        The number of ``parts`` that cracked ``after`` one inspection and ``by`` the next, in days.
        ``by`` is blank for those that had not cracked at the last one.

    Notes
    -----
    The data are ``cracks`` in the R package survival, rearranged as intervals. It takes them from
    W. Meeker and L. Escobar, *Statistical Methods for Reliability Data* (1998).
    """
    return _read("cracks")


def load_turbine_wheels() -> _pd.DataFrame:
    """432 turbine wheels, each inspected once for cracks.

    Returns
    -------
    DataFrame
        The number of ``wheels`` inspected at an age of ``hours``, in hundreds. ``crack`` is "left"
        for those that had already cracked, and "right" for those that had not.

    Notes
    -----
    The data are ``turbine`` in the R package survival, rearranged. It takes them from W. Meeker
    and L. Escobar, *Statistical Methods for Reliability Data* (1998).
    """
    return _read("turbine_wheels")


def load_pastes() -> _pd.DataFrame:
    """The strength of a chemical paste: six assays from each of ten deliveries.

    Returns
    -------
    DataFrame
        The ``strength``, and its ``batch``.

    Notes
    -----
    The data are ``Pastes`` in the R package lme4, without its casks. It takes them from O. L.
    Davies and P. L. Goldsmith, *Statistical Methods in Research and Production* (1972).
    """
    return _read("pastes")


def load_port_pirie() -> _pd.DataFrame:
    """The highest sea level of each year from 1923 to 1987 at Port Pirie, South Australia.

    Returns
    -------
    DataFrame
        The ``year``, and the level in ``metres``.

    Notes
    -----
    The data are ``portpirie`` in the R package texmex. They are studied in S. Coles, *An
    Introduction to Statistical Modeling of Extreme Values* (2001).
    """
    return _read("port_pirie")
