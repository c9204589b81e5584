"""The peak gain of a dense model: choose a form, search it, and polish the last digits."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from .._numerics.linalg import EPS, Array, frobenius, power_of_two, top_singular_triplet
from .._numerics.parallel import single_threaded_blas
from .._response.boundary import Boundary, whole_band
from .._response.forms import Form, forms
from .._response.infinite import Separation, separate
from .._response.modal import Diagonalization
from .._response.polynomial import PolynomialModel
from .._response.realization import Realization
from .._response.refined import RefinedResponse
from .._response.triangular import TriangularResponse
from .ascent import Summit, climb
from .peak import Peak, Query
from .search import Findings, Search
from .slicot import slicot_frequency

_THREADED_ORDERS = 40, 500  # BLAS does not thread below this range, and gains only above it


def dense_peak(model: Realization, query: Query) -> Peak:
    """The peak gain over the query's band."""
    limited = _THREADED_ORDERS[0] < model.order < _THREADED_ORDERS[1]
    # Overflow and division by zero on a pole are expected, and caught where they matter.
    with np.errstate(all="ignore"), single_threaded_blas() if limited else nullcontext():
        size = frobenius(model.system)
        if 1e-40 < size < 1e40 and frobenius(model.B) * frobenius(model.C) > 1e-40:
            return _peak(model, query)
        return _rescaled_peak(model, query)


def _rescaled_peak(model: Realization, query: Query) -> Peak:
    """Bring B, C and D near one first, since the search squares gains."""
    sizes = [float(np.abs(M).max(initial=0.0)) for M in (model.B, model.C, model.D)]
    inputs, outputs = (float(power_of_two(size)) for size in sizes[:2])
    if sizes[2] > inputs * outputs:
        inputs = float(power_of_two(sizes[2] / outputs))
    (p, m), ports = model.D.shape, slice(model.order, None)
    peak = _peak(model.scaled(np.full(p, 1 / outputs), np.full(m, 1 / inputs), ports), query)
    peak.value = peak.value * inputs * outputs
    peak.upper_bound = peak.upper_bound * inputs * outputs
    return peak


def _peak(model: Realization, query: Query) -> Peak:
    parts, (low, high) = separate(model, query.rough), query.band
    if parts.improper and (query.require_stability or math.isinf(high - low)):
        return Peak.infinite("improper", query.boundary.top_frequency)
    if not parts.proper.order:
        return (
            _improper_peak(parts, np.zeros(0), query)
            if parts.improper
            else _static(parts.proper, query)
        )
    if query.method == "slycot" and model.real and query.band == whole_band(query.boundary, True):
        query = replace(
            query, starts=(*query.starts, *slicot_frequency(parts.proper, query.boundary))
        )

    find_hidden = (query.require_stability or not query.rough) and not query.internal
    fallback: Peak | None = None
    for form in forms(
        parts.proper, query.boundary, parts.rounding, find_hidden, not query.internal
    ):
        peak = _infinite_peak(form, query, model.real)
        if peak is None and parts.improper:
            peak = _improper_peak(parts, form.evaluator.poles, query)
        elif peak is None and not form.model.order:
            peak = _static(form.model, query)
        elif peak is None:
            peak, is_final = _peak_of_form(form, parts, query)
            if peak is None or not is_final:
                fallback = peak or fallback
                continue
            if fallback is not None and fallback.certified and not peak.certified:
                peak = (
                    fallback
                    if fallback.value >= peak.value
                    else Peak(
                        peak.value,
                        peak.frequency,
                        max(fallback.upper_bound, peak.value),
                        True,
                        peak.output,
                        peak.input,
                    )
                )
        peak.poles, peak.hidden = form.evaluator.poles, form.hidden
        peak.hidden_on_boundary = form.hidden_on_boundary
        return peak
    return Peak.infinite("unstable")  # no quick form could tell that it is stable


def _static(model: Realization, query: Query) -> Peak:
    peak = Peak.at(min(max(0.0, query.band[0]), query.band[1]), model.D, 0.0)
    peak.upper_bound *= 1 + 8 * EPS
    return peak


def _infinite_peak(form: Form, query: Query, real: bool) -> Peak | None:
    if not form.unstable.size:
        return None
    frequencies = query.boundary.frequency(form.on_boundary)
    frequencies = np.abs(frequencies) if real else frequencies
    room = 8 * EPS * np.abs(frequencies) + 1e-14 * np.abs(form.evaluator.poles).max()
    inside = (frequencies >= query.band[0] - room) & (frequencies <= query.band[1] + room)
    if inside.any():
        return Peak.infinite("boundary", float(frequencies[inside][0]), form.unstable)
    return Peak.infinite("unstable", poles=form.unstable) if query.require_stability else None


def _improper_peak(parts: Separation, poles: Array, query: Query) -> Peak:
    """Search the descriptor model itself, since no standard one has its gain."""
    assert parts.original is not None
    top = max(-query.band[0], query.band[1])
    evaluator = TriangularResponse.of_pencil(parts.original, query.boundary, poles, top)
    grid = np.linspace(*query.band, 2 * parts.original.order + 3)[1:-1]
    best = float(grid[np.nan_to_num(evaluator.gains(grid)).argmax()])
    findings = Search(evaluator, replace(query, starts=(*query.starts, best))).run(parts.original)
    return _polished(findings, parts.original, query)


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
    best = findings.summits[0]
    if query.rough:
        peak = Peak.at(best.frequency, best.response, findings.bound)
        peak.value, peak.rivals = best.value, findings.rivals
        return peak, True
    exact = parts.original if parts.original is not None and not form.hidden.size else form.model
    evaluator = form.evaluator
    if (
        exact is form.model
        and isinstance(evaluator, Diagonalization)
        and len(findings.summits) == 1
        and evaluator.coupling is None
        and _is_located(best, findings, exact.real, query.boundary)
    ):
        frequency = _snapped(best, query.band)
        response = exact.D if math.isinf(frequency) else evaluator.corrected(frequency)
        peak = Peak.at(frequency, response, findings.bound)
        peak.rivals = findings.rivals
    else:
        peak = _polished(findings, exact, query)
    # On a flat response the evaluator's error may hide which of many ripples is the highest.
    blurred = len(findings.summits) > 3 and findings.allowance > 1e-10 * peak.value
    settled = (peak.certified or query.method == "local") and not blurred
    return peak, form.is_last or settled


def _is_located(summit: Summit, findings: Findings, real: bool, boundary: Boundary) -> bool:
    """Whether the errors that a first-order correction leaves are below the last digit."""
    error = findings.allowance / summit.value if summit.value else math.inf
    if error > 1e-7:
        return False
    symmetric = real and summit.frequency in (0.0, boundary.top_frequency)
    return (symmetric and summit.sharpness > 10 * error) or error * error < 1e-14 * summit.sharpness


def _snapped(summit: Summit, band: tuple[float, float]) -> float:
    """The band's end, if the summit is on it but for rounding."""
    if summit.sharpness < math.inf:
        for end in band:
            if abs(summit.frequency - end) < 1e-9 * summit.width:
                return end
    return summit.frequency


def _exact_gain(shared: tuple[PolynomialModel, Boundary, Any], summit: Summit) -> float:
    if math.isinf(summit.frequency):
        return summit.value
    with np.errstate(all="ignore"):
        response = RefinedResponse(*shared[:2], summit.frequency, summit.width).value()
    return top_singular_triplet(response)[0] if np.isfinite(response).all() else 0.0


def _polish(
    shared: tuple[PolynomialModel, Boundary, tuple[float, float]], start: Summit
) -> tuple[Summit, float]:
    """Climb on the exact model; also return the relative error of its refined solves."""
    model, boundary, (low, high) = shared
    if math.isinf(start.frequency):
        return start, 0.0
    anchor = _snapped(start, (low, high))
    response = RefinedResponse(model, boundary, anchor, start.width)
    with np.errstate(all="ignore"):
        summit = climb(response, 0.0, low - anchor, high - anchor, 1e-8)
    summit = summit._replace(frequency=min(max(anchor + summit.frequency, low), high))
    return (summit, response.error) if math.isfinite(summit.value) else (start, math.inf)


def _polished(findings: Findings, exact: Realization, query: Query) -> Peak:
    starts = findings.summits
    if findings.allowance < 1e-14 * starts[0].value or starts[0].value <= findings.allowance:
        starts = starts[:3]  # the rest are ties to the last digit, or mere noise
    shared = PolynomialModel.of(exact), query.boundary, query.band
    if len(starts) > 3:
        gains = np.array(query.pool.map(_exact_gain, shared, starts))
        starts = [starts[k] for k in np.argsort(-gains, kind="stable")[:3]]
    results = query.pool.map(_polish, shared, starts)
    top = max(summit.value for summit, _ in results)
    # Of peaks that tie, report the lowest frequency.
    summit, error = min(
        (result for result in results if result[0].value >= top * (1 - 2 * EPS)),
        key=lambda result: abs(result[0].frequency),
    )
    # The polish shows the evaluator's true error at the peaks; the bound must allow for it.
    surprise = max(0.0, top - findings.summits[0].value - findings.allowance)
    peak = Peak.at(_snapped(summit, query.band), summit.response, findings.bound + 4 * surprise)
    peak.rivals = findings.rivals
    if top <= 1e-9 * findings.allowance:  # zero, even in extended precision
        peak.value, peak.certified = 0.0, math.isfinite(findings.bound)
    elif not error < 1e-9:
        peak.certified = False
    return peak
