"""Format 2, converted to format 3, which added the kinds of record and the known spreads."""

from typing import Any

_PLAIN_SAMPLE = {
    **dict.fromkeys(("left", "intervals", "entered"), (0, 0)),
    **dict.fromkeys(("surveyed", "summarised"), False),
    **dict.fromkeys(("width", "entry", "frequency", "survey", "spread_design")),
}


def converted(state: dict[str, Any]) -> dict[str, Any]:
    """The saved state in format 3."""
    covariates, estimates = state["sample"]["covariates"], state["estimates"]
    if covariates is not None:
        blocks = [{**block, "spread": False} for block in covariates["blocks"]]
        covariates = {**covariates, "blocks": blocks}
    # Only a note recorded that the response was a grade.
    graded = any("ranked in its declared order" in note for note in state["sample"]["notes"])
    return {
        **state,
        "model": {**state["model"], "spreads": (None, None)},
        "sample": {**state["sample"], **_PLAIN_SAMPLE, "graded": graded, "covariates": covariates},
        "estimates": estimates and {**estimates, "stand_in": None},
    }
