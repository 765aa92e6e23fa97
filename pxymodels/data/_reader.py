"""A formula and a frame in, one `Sample` out."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pxymodels._errors import check_choice, listing
from pxymodels._notes import Kind, Note
from pxymodels._typing import BoolArray, FloatArray, IntArray, Role
from pxymodels.data import _columns
from pxymodels.data._design import build_design, evaluate_on, plan_blocks
from pxymodels.data._design_block import GROUP
from pxymodels.data._direction import reference_level, role_by_name
from pxymodels.data._entries import Entries, counted
from pxymodels.data._formula import Formula, Term, parse
from pxymodels.data._frame import Frame
from pxymodels.data._layout import (
    BLANK,
    Layout,
    Response,
    check_grades,
    long_layout,
    read_group,
    single_layout,
    wide_layout,
)
from pxymodels.data._pairs import full_samples
from pxymodels.data._request import Request
from pxymodels.data._sample import Description, Sample
from pxymodels.data._scope import Scope


def read_sample(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], request: Request
) -> Sample:
    """Read and check the data. The caller's frame is left as it is."""
    check_choice("missing=", request.missing, ("drop", "raise"))
    parsed = parse(formula)
    frame = _frame(data, formula, parsed, request)
    scope = Scope(frame, subset, namespace, pad=len(parsed.responses) == 2)
    layout, terms = _choose_layout(scope, parsed, request)
    found = Entries(scope, layout)

    optional: dict[str, FloatArray] = {}
    for option, read in (("status", _columns.status), ("order", _columns.numbers)):
        names = getattr(request, option)
        if names is not None:
            optional[option] = layout.option(scope, option, names, read)
            found.add_blanks(str(names), np.isnan(optional[option]))
    plans, blocks = plan_blocks(layout, terms, parsed.intercept, request), []
    for plan in plans:
        at = np.flatnonzero(plan.covers(layout.sides) | (layout.sides == BLANK))
        blocks.append((at, {code: evaluate_on(scope, code, at) for code in plan.codes}))
        for evaluated in blocks[-1][1].values():
            found.add(evaluated, at)
    entries, notes = found.kept(request)
    texts = list(check_grades([response.grades for response in layout.responses]))

    values, rows = _response_values(layout, entries, scope.length)
    at_zero = 0
    if "status" in optional and any(request.positive):
        # That a positive variable exceeds 0 is certain, so it adds nothing to the likelihood.
        idle = (values == 0) & (optional["status"][entries] == 0)
        idle &= np.take(request.positive, layout.sides[entries])
        if at_zero := int(idle.sum()):
            entries, values, rows = entries[~idle], values[~idle], rows[~idle]
            texts.append(
                f"{counted(at_zero, 'unit')} censored at 0 left out, which changes no estimate."
            )
    notes += [Note(Kind.DATA, text) for text in texts]
    is_strength = layout.sides[entries] == Role.STRENGTH
    counts = int(np.count_nonzero(~is_strength)), int(np.count_nonzero(is_strength))
    _check_counts(layout, counts, request.unsampled, notes)
    observed, censored = _censoring(layout, optional.get("status"), entries, is_strength, request)
    ranks = sizes = covariates = design = None
    if request.order is not None or request.sizes is not None:
        order = optional.get("order")
        ranks, sizes = full_samples(layout, values, is_strength, entries, order, request)
    if plans:
        covariates, design = build_design(scope, plans, blocks, entries, is_strength)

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
        n_input=frame.length,
        notes=tuple(notes),
        at_zero=at_zero,
        reordered=scope.reordered,
    )
    return Sample(
        description,
        values,
        is_strength,
        rows=scope.positions(rows),
        observed=observed,
        ranks=ranks,
        design=design,
        covariates=covariates,
        table={
            name: scope.column(name).take(rows) for name in getattr(covariates, "variables", ())
        },
        source=frame,
    )


def _frame(data: Any, formula: str, parsed: Formula, request: Request) -> Frame:
    """The two sides of wide, unpaired data need no common rows, so each has its own in a dict."""
    own = [request.status, request.order]
    terms = parsed.terms or request.stress_terms or request.strength_terms
    if isinstance(data, Mapping) and len(parsed.responses) == 2 and not (request.paired or terms):
        columns: dict[Any, Any] = {}
        for side, code in enumerate(parsed.responses):
            mentions = str([code, *(n[side] for n in own if np.shape(n) == (2,))])
            frame = Frame(data, mentions)
            columns |= {name: frame.column(name, True).array for name in frame.mentioned(mentions)}
        series = [data[name] for name in columns if isinstance(data.get(name), pd.Series)]
        if not all(one.index.equals(series[0].index) for one in series):
            data = {**data, **columns}
    options = [*own, request.pairs, request.stress_terms, request.strength_terms]
    return Frame(data, " ".join(map(str, [formula, *options])))


def level_pairs(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], most: int
) -> list[tuple[Any, Any]]:
    """Every pair of a long formula's levels that have data, as (stress, strength)."""
    parsed = parse(formula)
    if len(parsed.responses) != 1 or not parsed.terms or len(parsed.terms[0]) != 1:
        raise ValueError(
            "The formula must be 'response ~ group', with the group as its first term."
        )
    scope = Scope(Frame(data, formula), subset, namespace)
    response = Response(scope, parsed.responses[0], ranked=True)
    group, _, reference = read_group(scope, parsed.terms[0][0], response)
    levels = group.levels
    if not 2 <= len(levels) <= most:
        raise ValueError(f"The group must have from 2 to {most} levels, not {len(levels)}.")
    if reference is not None:
        levels.insert(0, levels.pop(reference_level(reference, levels, parsed.terms[0][0])))
    return [(b, a) if role_by_name([a, b]) == 1 else (a, b) for a, b in combinations(levels, 2)]


def _choose_layout(
    scope: Scope, formula: Formula, request: Request
) -> tuple[Layout, tuple[Term, ...]]:
    """The layout, and the terms of the shared design with the group marked."""
    codes, terms = formula.responses, formula.terms
    responses = (Response(scope, code, request.ranked) for code in codes)
    if request.unsampled is not None:
        if len(codes) != 1 or request.stress is not None or request.strength is not None:
            raise ValueError(
                "With side= or a known side the formula has one response and no group, as in "
                "'capacity ~ 1', and stress= and strength= do not apply."
            )
        if not formula.intercept and not terms:
            raise ValueError("The formula needs an intercept, as in 'capacity ~ 1'.")
        return single_layout(scope, next(responses), request.unsampled, request.one_sample), terms
    if len(codes) == 2:
        if request.pairs is not None:
            raise ValueError("pairs= is for long data. In wide data each row is a pair.")
        layout = wide_layout(scope, list(responses), request.stress, request.strength)
        return layout, ((GROUP,), *terms)
    if len(codes) != 1 or not terms or len(terms[0]) != 1:
        raise ValueError(
            "The formula must be 'response ~ group' with the group as its first term, "
            "'stress + strength ~ 1', or 'response ~ 1' with side=, known_stress= or "
            "known_strength=."
        )
    if request.paired and request.pairs is None:
        raise ValueError(
            "This family is for paired data. Name the unit column with pairs=, or give one row "
            "for each pair with the formula 'stress + strength ~ 1'."
        )
    group = terms[0][0]
    layout = long_layout(scope, next(responses), group, request.stress, request.strength)
    marked = (tuple(_mark_group(scope, code, group) for code in term) for term in terms)
    return layout, tuple(dict.fromkeys(tuple(dict.fromkeys(term)) for term in marked))


def _mark_group(scope: Scope, code: str, group: str) -> str:
    factor, own = scope.bind(code), scope.bind(group)
    shared = [name for name in factor.variables if name in own.variables]
    if code == group or shared and factor.bare and own.bare:
        return GROUP
    if shared:
        raise ValueError(
            f"The term {code!r} uses {listing(shared)}, which defines the group. Write an "
            "interaction such as 'group:x', or use stress_terms= or strength_terms=."
        )
    return code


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
    layout: Layout, counts: tuple[int, int], unsampled: Role | None, notes: list[Note]
) -> None:
    cause = " ".join(note.text for note in notes)
    for side, count in enumerate(counts):
        if count < 2 and side != unsampled:
            raise ValueError(
                f"There are too few values: {layout.variables[side]} has {count}, and each side "
                f"needs at least 2. {cause or 'Check the filter and the labels.'}"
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
    for side in Role:
        if side != request.unsampled and not observed[is_strength == side].any():
            raise ValueError(
                f"Every value of {layout.variables[side]} is censored, so its distribution has "
                f"no estimate. Check that {request.status!r} has 1 for a failure and 0 for a "
                "survivor, or compare other levels."
            )
    return observed, (int((~observed & ~is_strength).sum()), int((~observed & is_strength).sum()))
