"""The peak gain of a large model, which is never made dense.

A scan for dominant poles proposes candidates. Each is refined by greedy interpolation, with the
dense search on the reduced model, and the best is polished by direct ascent on the full model.
The value is attained, but nothing here proves an upper bound.
"""

import math
from dataclasses import replace

import numpy as np

from .._numerics.linalg import frobenius, thin_svd, top_singular_triplet
from .._numerics.parallel import single_threaded_blas
from .._response.boundary import Boundary, whole_band
from .._response.polynomial import PolynomialModel
from .._response.refined import RefinedResponse
from .._response.sample import Sample, response_at_infinity
from .ascent import climb
from .dense import dense_peak
from .dominant import Candidate, Scan
from .peak import Peak, Query
from .stability import PoleCheck
from .subspace import Subspace, Vectors, greedy, interpolation_vectors

_MAX_CANDIDATES = 24
_DIRECTIONS, _MOMENTS = 2, 3
Task = tuple[Boundary, tuple[float, float], Candidate, float]


def sparse_peak(model: PolynomialModel, query: Query) -> Peak:
    """The largest gain that the search finds in the query's band."""
    with np.errstate(all="ignore"), single_threaded_blas():
        limit = None
        unbounded = math.isinf(query.band[1] - query.band[0])
        if (unbounded or query.require_stability) and not query.internal:
            limit = response_at_infinity(model)
            if limit is None:
                return Peak.infinite("improper", query.boundary.top_frequency)
        peak = _finite_peak(model, query)
        if unbounded and limit is not None and top_singular_triplet(limit)[0] > peak.value:
            end = query.band[math.isinf(query.band[1])]
            peak = replace(
                Peak.at(end, limit), poles=peak.poles, hidden=peak.hidden, rivals=peak.rivals
            )
        return peak


def _finite_peak(model: PolynomialModel, query: Query) -> Peak:
    scan, check = Scan(model, query), PoleCheck(model, query)
    starts = [Candidate(math.inf, 0.0, start, math.nan) for start in query.starts]
    scans = [scan]
    whole = whole_band(query.boundary, model.real)
    if query.require_stability and query.band != whole:  # an unstable pole counts anywhere
        scans.append(Scan(model, replace(query, band=whole)))
    for current in scans if query.method != "local" or not starts else ():
        while not query.monitor.stopped and (windows := current.advance()):
            if infinite := check.infinite_peak(windows):
                return infinite
            if query.method == "local":
                break
            top = scan.candidates[0]
            query.monitor.step(Peak(top.floor, top.frequency, math.inf, False), scan.best)

    found = refine_candidates(model, query, starts + scan.candidates[:1])
    floor = max(scan.best, found[0].gain)
    found += refine_candidates(model, query, _shortlist(scan.candidates[1:], floor), floor)
    found.sort(reverse=True)
    peak = _rough_peak(model, query, found[0]) if query.rough else _polish_best(model, query, found)
    others = _shortlist([found[0], *scan.candidates], query.rival_height * peak.value)[1:]
    peak.rivals = tuple(candidate.frequency for candidate in others[: query.rivals])
    peak.poles = np.concatenate([peak.poles, *(w.poles.values for w in scan.windows)])
    peak.hidden = np.array(check.hidden)
    peak.unsearched = query.method != "local" and not query.monitor.stopped and bool(scan.gaps())
    query.monitor.step(peak, peak.value)
    return peak


def _shortlist(candidates: list[Candidate], floor: float) -> list[Candidate]:
    """The distinct candidates that may be higher than the floor."""
    chosen: list[Candidate] = []
    for candidate in candidates:
        is_new = all(abs(candidate.frequency - c.frequency) > 0.5 * c.width for c in chosen)
        if is_new and candidate.gain >= floor and len(chosen) < _MAX_CANDIDATES:
            chosen.append(candidate)
    return chosen


def refine_candidates(
    model: PolynomialModel, query: Query, candidates: list[Candidate], floor: float = 0.0
) -> list[Candidate]:
    """The local maxima near the candidates, highest first; those far below `floor` stay rough."""
    tasks = [(query.boundary, query.band, candidate, floor) for candidate in candidates]
    return sorted(query.pool.map(_refine, model, tasks), reverse=True)


def _refine(model: PolynomialModel, task: Task) -> Candidate:
    boundary, band, start, floor = task
    best, centre = start, start.frequency

    def interpolate(frequencies: list[float]) -> Vectors:
        nonlocal centre, best
        (centre,) = frequencies
        sample = Sample(model, boundary.exact_point(centre)[0])
        gain = sample.directions(1)[0]
        if best is start and gain < 0.88 * floor:  # a candidate is close to its own top
            best = start._replace(gain=gain, floor=gain)
            return [], []
        vectors = interpolation_vectors(sample, _DIRECTIONS, _MOMENTS)
        # The Taylor coefficients grow at the rate of one over the distance to the nearest pole.
        width = frobenius(vectors[0][-2]) / (frobenius(vectors[0][-1]) or math.nan)
        width = width if 0 < width < math.inf else abs(centre) + model.top_rate
        best = Candidate(gain, gain, centre, width)
        return vectors

    def solve_reduced(subspace: Subspace) -> list[float]:
        nonlocal best
        trusted = max(band[0], centre - 2 * best.width), min(band[1], centre + 2 * best.width)
        try:
            reduced = subspace.project(model).realization()
            peak = dense_peak(reduced, Query(boundary, trusted, starts=(centre,), rough=True))
        except ValueError:  # the projected pencil is singular; the ascent takes over
            return []
        if not best.floor * 0.5 <= peak.value < math.inf:
            return []
        step = abs(peak.frequency - centre)
        if step <= 0.25 * best.width or (peak.value < 0.9 * floor and step < 1.5 * best.width):
            best = best._replace(gain=peak.value, frequency=peak.frequency)
            return []
        return [peak.frequency] if peak.value >= 0.5 * floor else []

    with np.errstate(all="ignore"):
        list(
            greedy(
                Subspace(model.order, real=False, shared=False),
                [centre],
                interpolate,
                solve_reduced,
                14,
            )
        )
    return best


def _rough_peak(model: PolynomialModel, query: Query, best: Candidate) -> Peak:
    return Peak.at(
        best.frequency, Sample(model, query.boundary.exact_point(best.frequency)[0]).response
    )


def _polish_best(model: PolynomialModel, query: Query, found: list[Candidate]) -> Peak:
    """Polish the highest candidate, and those that its own error leaves in doubt."""
    first = found[0]
    peak = _polish(model, (query.boundary, query.band, first, 0.0))
    doubt = 1e-4 * peak.value + 10 * abs(peak.value - first.gain)
    tasks = [
        (query.boundary, query.band, other, 0.0)
        for other in found[1:12]
        if other.gain >= peak.value - doubt
        and abs(other.frequency - first.frequency) > 0.01 * first.width
    ]
    return max([peak, *query.pool.map(_polish, model, tasks)], key=lambda peak: peak.value)


def _polish(model: PolynomialModel, task: Task) -> Peak:
    boundary, (low, high), start, _ = task
    inputs = None
    if model.D.shape[1] > 8 and model.order * model.D.shape[1] > 2_000_000:
        # Refining every input would cost too much; the leading directions carry the gain.
        inputs = Sample(model, boundary.exact_point(start.frequency)[0]).directions(8)[2]
    anchor = next(
        (e for e in (low, high) if abs(start.frequency - e) < 1e-6 * start.width), start.frequency
    )
    for anchor in (anchor, min(anchor + 1e-7 * start.width, high), anchor - 1e-7 * start.width):  # noqa: B020
        response = RefinedResponse(model, boundary, anchor, start.width, inputs)
        with np.errstate(all="ignore"):
            summit = climb(response, 0.0, low - anchor, high - anchor, 1e-5)
        if math.isfinite(summit.value) and response.error < 1e-6:
            break  # otherwise the anchor is on a mode that G does not have
    if not math.isfinite(summit.value):
        return Peak(start.gain, start.frequency, math.inf, False)
    peak = Peak.at(min(max(anchor + summit.frequency, low), high), summit.response)
    peak.value = summit.value
    if inputs is not None:
        peak.input = inputs @ thin_svd(summit.response)[2][0].conj()
    return peak
