"""A formula and a frame in, one `Sample` out."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import check_choice, listing
from pxymodels._typing import BoolArray, FloatArray, IntArray
from pxymodels.data import _columns
from pxymodels.data._block import GROUP
from pxymodels.data._design import build_design, plan_blocks
from pxymodels.data._direction import reference_level, role_by_name
from pxymodels.data._formula import Environment, Formula, Term, names_in, parse, plain_column
from pxymodels.data._frame import Frame
from pxymodels.data._layout import (
    BLANK,
    OTHER,
    Layout,
    Response,
    Source,
    add_blanks,
    known_layout,
    long_layout,
    read_group,
    wide_layout,
)
from pxymodels.data._request import Request
from pxymodels.data._sample import Description, Sample
from pxymodels.data._structure import full_samples, match_pairs, unit_codes


def read_sample(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], request: Request
) -> Sample:
    """Read and check the data. The caller's frame is left as it is."""
    check_choice("missing=", request.missing, ("drop", "raise"))
    parsed = parse(formula)
    source = Source(Environment(Frame(data), namespace), subset)
    layout, terms = _choose_layout(source, parsed, request)
    blanks = dict(layout.blanks)

    optional: dict[str, FloatArray] = {}
    for option, read in (("status", _columns.status), ("order", _columns.numbers)):
        names = getattr(request, option)
        if names is not None:
            optional[option] = layout.option(source, option, names, read)
            add_blanks(blanks, str(names), np.isnan(optional[option]))
    blocks, variables = plan_blocks(source, layout, terms, parsed.intercept, request, blanks)
    entries, notes = _kept_entries(source, layout, blanks, request)

    is_strength = layout.sides[entries] == 1
    values, rows = _response_values(layout, entries, source.length)
    counts = int(np.count_nonzero(~is_strength)), int(np.count_nonzero(is_strength))
    _check_counts(layout, counts, request.known_side, notes)
    observed, censored = _censoring(layout, optional.get("status"), entries, is_strength, request)
    ranks = sizes = covariates = design = None
    if request.order is not None or request.sizes is not None:
        ranks, sizes = full_samples(
            layout,
            values,
            is_strength,
            entries,
            optional.get("order"),
            request.sizes,
            request.order,
        )
    kept = {name: column.take(rows) for name, column in variables.items()}
    if blocks:
        covariates, design = build_design(blocks, kept, is_strength)

    description = Description(
        response=" + ".join(response.name for response in layout.responses),
        group=layout.group,
        labels=layout.labels,
        variables=layout.variables,
        counts=counts,
        censored=censored,
        sizes=sizes,
        gaps=ranks is not None and bool((ranks > np.take(counts, is_strength)).any()),
        paired=request.paired,
        intercept=parsed.intercept,
        n_input=source.frame.length,
        notes=notes,
    )
    return Sample(
        description,
        values,
        is_strength,
        rows=source.positions(rows),
        observed=observed,
        ranks=ranks,
        design=design,
        covariates=covariates,
        table={name: _plain_values(column) for name, column in kept.items()},
        source=source.frame,
    )


def _plain_values(column: pd.Series) -> Any:
    if column.dtype.kind == "f":
        return column.to_numpy()
    return column.astype(object).where(column.notna(), None).to_numpy()


def level_pairs(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], most: int
) -> list[tuple[Any, Any]]:
    """Every pair of a long formula's levels that have data, as (stress, strength)."""
    parsed = parse(formula)
    if len(parsed.responses) != 1 or not parsed.terms or len(parsed.terms[0]) != 1:
        raise ValueError(
            "The formula must be 'response ~ group', with the group as its first term."
        )
    source = Source(Environment(Frame(data), namespace), subset)
    group, _, reference = read_group(
        source, parsed.terms[0][0], Response(source, parsed.responses[0])
    )
    levels = group.levels
    if not 2 <= len(levels) <= most:
        raise ValueError(f"The group must have from 2 to {most} levels, not {len(levels)}.")
    if reference is not None:
        levels.insert(0, levels.pop(reference_level(reference, levels, parsed.terms[0][0])))
    return [(b, a) if role_by_name([a, b]) == 1 else (a, b) for a, b in combinations(levels, 2)]


def _choose_layout(
    source: Source, formula: Formula, request: Request
) -> tuple[Layout, tuple[Term, ...]]:
    """The layout, and the terms of the shared design with the group marked."""
    responses, terms = formula.responses, formula.terms
    if request.known_side is not None:
        if len(responses) != 1 or request.stress is not None or request.strength is not None:
            raise ValueError(
                "With a known side the formula has one response and no group, as in "
                "'capacity ~ 1', and stress= and strength= do not apply."
            )
        if not formula.intercept and not terms:
            raise ValueError("The formula needs an intercept, as in 'capacity ~ 1'.")
        return known_layout(source, responses[0], request.known_side), terms
    if len(responses) == 2:
        if request.pairs is not None:
            raise ValueError("pairs= is for long data. In wide data each row is a pair.")
        layout = wide_layout(source, responses, request.stress, request.strength)
        return layout, ((GROUP,), *terms)
    if len(responses) != 1 or not terms or len(terms[0]) != 1:
        raise ValueError(
            "The formula must be 'response ~ group' with the group as its first term, "
            "'stress + strength ~ 1', or 'response ~ 1' with known_stress= or known_strength=."
        )
    if request.paired and request.pairs is None:
        raise ValueError(
            "This family is for paired data. Name the unit column with pairs=, or give one row "
            "for each pair with the formula 'stress + strength ~ 1'."
        )
    group = terms[0][0]
    layout = long_layout(source, responses[0], group, request.stress, request.strength)
    marked = (tuple(_mark_group(source, code, group) for code in term) for term in terms)
    return layout, tuple(dict.fromkeys(tuple(dict.fromkeys(term)) for term in marked))


def _mark_group(source: Source, code: str, group: str) -> str:
    if code == group or plain_column(code) == (plain_column(group) or GROUP):
        return GROUP
    shared = set(source.resolve([code])[0]) & set(names_in(group).values)
    if shared:
        raise ValueError(
            f"The term {code!r} uses {listing(shared)}, which defines the group. Write an "
            "interaction such as 'group:x', or use stress_terms= or strength_terms=."
        )
    return code


def _kept_entries(
    source: Source, layout: Layout, blanks: dict[str, BoolArray], request: Request
) -> tuple[IntArray, tuple[str, ...]]:
    """The entries to keep, stresses first where the layout needs it, and notes on the rest."""
    sides, wide = layout.sides, len(layout.responses) == 2
    if request.paired and not wide:
        units, names = unit_codes(source.column(request.pairs, "pairs"), request.pairs)
        add_blanks(blanks, request.pairs, units < 0)
    # A row of another level is left out whatever it holds, unless it has no response either.
    other = (sides == OTHER) & ~blanks[layout.responses[0].name]
    faults = {name: blank & ~other for name, blank in blanks.items() if blank.any()}
    faults = {name: blank for name, blank in faults.items() if blank.any()}
    unusable = np.logical_or.reduce([sides == BLANK, *faults.values()])
    if faults and request.missing == "raise":
        name, blank = next(iter(faults.items()))
        where = source.positions(np.flatnonzero(blank) % source.length)
        raise ValueError(
            f"Column {name!r} has missing values, at row positions {listing(where)}. "
            "Fill them in, or pass missing='drop' to leave them out."
        )

    if request.paired and not wide:
        entries = match_pairs(units, names, request.pairs, sides, ~unusable)
    else:
        if request.paired:
            unusable = np.tile(unusable.reshape(2, -1).any(axis=0), 2)
        entries = np.flatnonzero(~(unusable | other))
        if wide:
            entries = entries[np.argsort(sides[entries], kind="stable")]

    n_other = int(np.count_nonzero(other))
    dropped = len(sides) - n_other - len(entries)
    unit = "value" if wide else "row"
    if wide and request.paired:
        dropped, unit = dropped // 2, "pair"
    notes = []
    if dropped:
        partners = ", with their partners" if request.paired and not wide else ""
        notes.append(
            f"{_counted(dropped, unit)} dropped for blanks in {listing(faults)}{partners}."
        )
    if n_other:
        notes.append(f"{_counted(n_other, 'row')} of other levels of {layout.group!r} left out.")
    return entries, tuple(notes)


def _counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'s' * (count != 1)}"


def _response_values(layout: Layout, entries: IntArray, length: int) -> tuple[FloatArray, IntArray]:
    """Each entry's value, and its row."""
    if len(layout.responses) == 1:
        values, rows = layout.responses[0].values(entries), entries
    else:
        which, rows = np.divmod(entries, max(length, 1))
        values = np.empty(len(entries))
        for position, response in enumerate(layout.responses):
            values[which == position] = response.values(rows[which == position])
    largest = max(values.max(initial=0), -values.min(initial=0))
    if largest > 1e100 or 0 < largest < 1e-100:
        raise ValueError(
            f"{layout.responses[0].name!r} reaches {largest:g}, outside the supported range of "
            "1e-100 to 1e100. Express it in other units."
        )
    return values, rows


def _check_counts(
    layout: Layout, counts: tuple[int, int], known_side: int | None, notes: tuple[str, ...]
) -> None:
    for side, count in enumerate(counts):
        if count < 2 and side != known_side:
            raise ValueError(
                f"There are too few values: {layout.variables[side]} has {count}, and each side "
                f"needs at least 2. {' '.join(notes) or 'Check the filter and the labels.'}"
            )


def _censoring(
    layout: Layout,
    status: FloatArray | None,
    entries: IntArray,
    is_strength: BoolArray,
    request: Request,
) -> tuple[BoolArray | None, tuple[int, int]]:
    """Which values were observed, or None if all were, and how many were not on each side."""
    if status is None or status[entries].all():
        return None, (0, 0)
    observed = status[entries] == 1
    for side in (0, 1):
        if side != request.known_side and not observed[is_strength == side].any():
            raise ValueError(
                f"Every value of {layout.variables[side]} is censored, so its distribution has "
                f"no estimate. Check that {request.status!r} has 1 for a failure and 0 for a "
                "survivor, or compare other levels."
            )
    return observed, (int((~observed & ~is_strength).sum()), int((~observed & is_strength).sum()))
