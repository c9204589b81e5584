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
from .ascent import climb, snapped
from .dense import dense_peak
from .dominant import Scan
from .peak import Peak, Query
from .stability import PoleCheck, refine_pole
from .subspace import Subspace, Vectors, greedy, interpolation_vectors
from .window import Candidate

_MAX_CANDIDATES = 24
_DIRECTIONS, _MOMENTS = 2, 3
Task = tuple[Boundary, tuple[float, float], Candidate, float]


def sparse_peak(model: PolynomialModel, query: Query) -> Peak:
    """The largest gain that the search finds in the query's band."""
    with np.errstate(all="ignore"), single_threaded_blas():
        limit, reach = None, math.inf
        unbounded = math.isinf(query.band[1] - query.band[0])
        if (unbounded or query.require_stability) and not query.internal:
            limit, reach = response_at_infinity(model)
            if limit is None:
                return Peak.infinite("improper", query.boundary.top_frequency)
        peak = _finite_peak(Scan(model, query, min(reach, 300 * model.top_rate)))
        # Far out the gain only creeps toward its limit, so the limit wins a tie.
        tie = 1e-9 * (abs(peak.frequency) > 10 * model.top_rate)
        if (
            unbounded
            and limit is not None
            and top_singular_triplet(limit)[0] > peak.value * (1 - tie)
        ):
            end = query.band[math.isinf(query.band[1])]
            peak = replace(
                Peak.at(end, limit), poles=peak.poles, hidden=peak.hidden, rivals=peak.rivals
            )
        return peak


def _finite_peak(scan: Scan) -> Peak:
    model, query = scan.model, scan.query
    check = PoleCheck(model, query, scan.band)
    if (query.method != "local" or not query.starts) and (infinite := _run(scan, check)):
        return infinite
    starts = [Candidate(math.inf, 0.0, start, math.nan) for start in query.starts]
    candidates = sorted((_clear_of(check.blind_spots, c) for c in scan.candidates), reverse=True)
    found = _refine_all(check, starts + candidates[:1])
    floor = max([found[0].gain, *(candidate.floor for candidate in candidates)])
    others = _shortlist(candidates[1:], floor) + _needles(scan, floor)
    found = sorted(found + _refine_all(check, others, floor), reverse=True)
    peak = _rough_peak(model, query, found[0]) if query.rough else _polish_best(check, found)
    # The scan can take a multiple pole on the boundary for a peak.
    if peak.unstable.size and (infinite := check.judge(complex(peak.unstable[0]))):
        return infinite
    peak.unstable = peak.unstable[:0]
    others = _shortlist([found[0], *candidates], query.rival_height * peak.value)[1:]
    peak.rivals = tuple(candidate.frequency for candidate in others[: query.rivals])
    peak.poles = np.concatenate([peak.poles, *(w.poles[0].values for w in scan.windows)])
    peak.hidden = np.array(check.hidden, complex)
    peak.unsearched = query.method != "local" and not query.monitor.stopped and bool(scan.gaps())
    query.monitor.step(peak, peak.value)
    return peak


def _run(scan: Scan, check: PoleCheck) -> Peak | None:
    """Scan the band; returns an infinite result as soon as a pole causes one."""
    query, scans = scan.query, [scan]
    whole = whole_band(query.boundary, scan.model.real)
    if query.require_stability and query.band != whole:  # an unstable pole counts anywhere
        scans.append(Scan(scan.model, replace(query, band=whole), scan.ceiling))
    for current in scans:
        while not query.monitor.stopped and (windows := current.advance()):
            if infinite := check.infinite_peak(windows):
                return infinite
            if query.method == "local":
                break
            top = max((c for w in scan.windows for c in w.candidates), key=lambda c: c.floor)
            query.monitor.step(Peak(top.floor, top.frequency, math.inf, False), top.floor)
    return None


def _clear_of(blind_spots: list[tuple[float, float]], candidate: Candidate) -> Candidate:
    """Of a candidate in a blind spot, nothing is known but that the spot's edge may be high."""
    for centre, radius in blind_spots:
        if abs(candidate.frequency - centre) < radius:
            return Candidate(
                math.inf, 0.0, centre + math.copysign(radius, candidate.frequency - centre), radius
            )
    return candidate


def _needles(scan: Scan, floor: float) -> list[Candidate]:
    """Candidates at the thin poles that only the generic Krylov spaces showed."""
    needles = sorted(
        (n for w in scan.windows for n in w.needles if n[0] > floor), key=lambda n: -n[0]
    )
    boundary, (low, high) = scan.query.boundary, scan.band
    poles = scan.query.pool.map(
        refine_pole, scan.model, [pole for _, pole in needles[:_MAX_CANDIDATES]]
    )
    return [
        Candidate(
            math.inf,
            0.0,
            min(max(float(boundary.frequency(pole)), low), high),
            abs(boundary.margin(pole)),
        )
        for pole, error in poles
        if abs(boundary.margin(pole)) > error
    ]


def _task(check: PoleCheck, candidate: Candidate, floor: float = 0.0) -> Task:
    """What a worker needs, with the band cut down to the part between the blind spots."""
    low, high = check.band
    for centre, radius in check.blind_spots:
        if centre + radius <= high and (candidate.frequency >= centre or centre - radius < low):
            low = max(low, centre + radius)
        elif centre - radius >= low:
            high = min(high, centre - radius)
    start = candidate._replace(frequency=min(max(candidate.frequency, low), high))
    return check.query.boundary, (low, high), start, floor


def _shortlist(candidates: list[Candidate], floor: float) -> list[Candidate]:
    """The distinct candidates that may be higher than the floor."""
    chosen: list[Candidate] = []
    for candidate in candidates:
        is_new = all(abs(candidate.frequency - c.frequency) > 0.5 * c.width for c in chosen)
        if is_new and candidate.gain >= floor and len(chosen) < _MAX_CANDIDATES:
            chosen.append(candidate)
    return chosen


def _refine_all(
    check: PoleCheck, candidates: list[Candidate], floor: float = 0.0
) -> list[Candidate]:
    """The local maxima near the candidates, highest first; those far below `floor` stay rough."""
    tasks = [_task(check, candidate, floor) for candidate in candidates]
    return sorted(check.query.pool.map(_refine, check.model, tasks), reverse=True)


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
        subspace = Subspace(model.order, real=False, shared=False)
        any(greedy(subspace, [centre], interpolate, solve_reduced, 14))
    return best


def _rough_peak(model: PolynomialModel, query: Query, best: Candidate) -> Peak:
    return Peak.at(
        best.frequency, Sample(model, query.boundary.exact_point(best.frequency)[0]).response
    )


def _polish_best(check: PoleCheck, found: list[Candidate]) -> Peak:
    """Polish the highest candidate, and those that its own error leaves in doubt."""
    first = found[0]
    peak = _polish(check.model, _task(check, first))
    doubt = 1e-4 * peak.value + 10 * abs(peak.value - first.gain)
    tasks = [
        _task(check, other)
        for other in found[1:12]
        if other.gain >= peak.value - doubt
        and abs(other.frequency - first.frequency) > 0.01 * first.width
    ]
    return max(
        [peak, *check.query.pool.map(_polish, check.model, tasks)], key=lambda peak: peak.value
    )


def _polish(model: PolynomialModel, task: Task) -> Peak:
    boundary, (low, high), start, _ = task
    inputs = None
    if model.D.shape[1] > 8 and model.order * model.D.shape[1] > 2_000_000:
        # Refining every input would cost too much; the leading directions carry the gain.
        inputs = Sample(model, boundary.exact_point(start.frequency)[0]).directions(8)[2]
    anchor = snapped(start.frequency, start.width, (low, high), 1e-6)
    response = RefinedResponse(model, boundary, anchor, start.width, inputs)
    with np.errstate(all="ignore"):
        summit = climb(response, 0.0, low - anchor, high - anchor, 1e-5)
    suspects = np.array([boundary.point(anchor)] * (not response.plain_error < 1e-3), complex)
    if not math.isfinite(summit.value):
        return Peak(start.gain, start.frequency, math.inf, False, unstable=suspects)
    peak = Peak.at(min(max(anchor + summit.frequency, low), high), summit.response)
    peak.value, peak.unstable = summit.value, suspects
    if inputs is not None:
        peak.input = inputs @ thin_svd(summit.response)[2][0].conj()
    return peak
