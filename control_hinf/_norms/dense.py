"""The peak gain of a dense model: choose a form that is accurate enough, and search it."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from .._numerics.linalg import EPS, Array, frobenius, power_of_two
from .._numerics.parallel import single_threaded_blas
from .._response.boundary import whole_band
from .._response.forms import Form, forms
from .._response.infinite import Separation, separate
from .._response.realization import Realization
from .._response.triangular import TriangularResponse
from .peak import Peak, Query
from .polish import polished
from .search import Search
from .slicot import slicot_frequency

_THREADED_ORDERS = range(41, 500)  # BLAS does not thread below these, and gains only above them


def dense_peak(model: Realization, query: Query) -> Peak:
    """The peak gain over the query's band."""
    threads = single_threaded_blas() if model.order in _THREADED_ORDERS else nullcontext()
    # Overflow and division by zero on a pole are expected, and caught where they matter.
    with np.errstate(all="ignore"), threads:
        is_moderate = frobenius(model.system) < 1e40 and frobenius(model.A) > 1e-40
        if is_moderate and frobenius(model.B) * frobenius(model.C) > 1e-40:
            return _peak(model, query)
        return _rescaled_peak(model, query)


def _rescaled_peak(model: Realization, query: Query) -> Peak:
    """Bring the rates and the gain near one first, since the search takes powers of both."""
    A, B, C, D = (float(np.abs(M).max(initial=0.0)) for M in (model.A, model.B, model.C, model.D))
    is_extreme = A and not 1e-40 < A < 1e100 and model.E is None and not query.boundary.curvature
    rate = float(power_of_two(A)) if is_extreme else 1.0
    outputs = float(power_of_two(C))
    inputs = float(power_of_two(max(B / rate, D / outputs)))
    (p, m), n = model.D.shape, model.order
    model = model.scaled(np.full(p, 1 / outputs), np.full(m, 1 / inputs), slice(n, None))
    band, starts = (
        (query.band[0] / rate, query.band[1] / rate),
        tuple(f / rate for f in query.starts),
    )
    query = replace(query, band=band, starts=starts, ceiling=query.ceiling / inputs / outputs)
    peak = _peak(model.scaled(np.full(n, 1 / rate), np.ones(n)), query)
    peak.value, peak.upper_bound = (
        peak.value * inputs * outputs,
        peak.upper_bound * inputs * outputs,
    )
    peak.frequency, peak.rivals = peak.frequency * rate, tuple(f * rate for f in peak.rivals)
    peak.poles, peak.unstable, peak.hidden = (
        poles * rate for poles in (peak.poles, peak.unstable, peak.hidden)
    )
    return peak


def _peak(model: Realization, query: Query) -> Peak:
    parts = separate(model, query.rough)
    if parts.improper and (query.require_stability or math.isinf(query.band[1] - query.band[0])):
        peak = Peak.infinite("improper", query.boundary.top_frequency)
    elif not parts.proper.order:
        peak = _without_poles(parts, parts.proper, query)
    else:
        if (
            query.method == "slycot"
            and model.real
            and query.band == whole_band(query.boundary, True)
        ):
            query = replace(
                query, starts=(*query.starts, *slicot_frequency(parts.proper, query.boundary))
            )
        peak = _through_forms(parts, model.real, query)
    peak.certified = peak.certified and parts.is_trusted
    return peak


def _through_forms(parts: Separation, real: bool, query: Query) -> Peak:
    """Try ever more careful forms, until one settles the answer."""
    find_hidden = (query.require_stability or not query.rough) and not query.internal
    earlier: Peak | None = None
    # One unstable pole settles the norm, and judging all the others is slow on a large model.
    one_suffices = query.require_stability and parts.proper.order > 100
    for form in forms(
        parts.proper, query.boundary, parts.rounding, find_hidden, not query.internal, one_suffices
    ):
        peak = _infinite_peak(form, query, real)
        if peak is None and not form.model.order:
            peak = _without_poles(parts, form.model, query)
        elif peak is None and parts.improper:
            peak = _improper_peak(parts, form.model, form.evaluator.poles, query)
        elif peak is None:
            peak, is_final = _peak_of_form(form, parts, query)
            if peak is None or not is_final:
                earlier = peak or earlier
                continue
            if earlier is not None and earlier.certified and not peak.certified:
                peak = max(peak, earlier, key=lambda found: found.value)
                peak.upper_bound, peak.certified = max(earlier.upper_bound, peak.value), True
        peak.poles, peak.hidden = form.evaluator.poles, form.hidden
        peak.hidden_on_boundary = form.hidden_on_boundary
        return peak
    return Peak.infinite("unstable")  # no quick form could tell that it is stable


def _without_poles(parts: Separation, static: Realization, query: Query) -> Peak:
    if parts.improper:
        return _improper_peak(parts, static, np.zeros(0), query)
    peak = Peak.at(min(max(0.0, query.band[0]), query.band[1]), static.D, 0.0)
    peak.upper_bound *= 1 + 8 * EPS + parts.rounding
    return peak


def _infinite_peak(form: Form, query: Query, real: bool) -> Peak | None:
    if not form.unstable.size:
        return None
    frequencies = query.boundary.frequency(form.on_boundary)
    frequencies = np.abs(frequencies) if real else frequencies
    room = 8 * EPS * np.abs(frequencies) + 4 * np.abs(query.boundary.margin(form.on_boundary))
    inside = (frequencies >= query.band[0] - room) & (frequencies <= query.band[1] + room)
    if inside.any():
        return Peak.infinite("boundary", float(frequencies[inside][0]), form.unstable)
    return Peak.infinite("unstable", poles=form.unstable) if query.require_stability else None


def _improper_peak(parts: Separation, proper: Realization, poles: Array, query: Query) -> Peak:
    """Search a descriptor model, since no standard one has this gain."""
    assert parts.original is not None
    top = max(-query.band[0], query.band[1])
    model = parts.joined(proper, abs(query.boundary.point(top)) or 1.0)
    evaluator = TriangularResponse.of_pencil(model, query.boundary, poles, top)
    grid = np.linspace(*query.band, 2 * model.order + 3)[1:-1]
    best = float(grid[np.nan_to_num(evaluator.gains(grid)).argmax()])
    findings = Search(evaluator, replace(query, starts=(*query.starts, best))).run(model)
    return polished(
        findings, evaluator, parts.original if proper.order == parts.proper.order else model, query
    )


def _peak_of_form(form: Form, parts: Separation, query: Query) -> tuple[Peak | None, bool]:
    """The peak, unless the form is too inaccurate, and whether no later form can do better."""
    search = Search(form.evaluator, query)
    # A later form costs several eigendecompositions, which only a small model gets for free.
    tolerance = 1e-5 if query.rough else 1e-8 if form.model.order <= 30 else 2e-6
    if not (form.is_last or search.allowance <= tolerance * search.estimate):
        return None, False
    if search.estimate > query.ceiling:
        return Peak(search.estimate, math.nan, math.inf, False), True
    findings = search.run(form.model)
    if query.rough:
        return findings.rough_peak(), True
    exact = form.model
    if exact.order == parts.proper.order:  # no hidden mode was removed
        # Where the modes cancel to nothing, only the user's own basis still holds the digits.
        exact = parts.original or (parts.proper if search.allowance > search.estimate else exact)
    peak = polished(findings, form.evaluator, exact, query)
    # On a flat response the evaluator's error may hide which of many ripples is the highest.
    is_blurred = len(findings.summits) > 3 and findings.allowance > 1e-10 * peak.value
    return peak, form.is_last or ((peak.certified or query.method == "local") and not is_blurred)
