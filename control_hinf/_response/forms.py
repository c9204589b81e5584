"""Offer a dense model in ever more careful forms, until the caller finds one accurate enough.

1. The modal form, with its error bounded by norms: one eigendecomposition.
2. The same form, with its error measured.
3. The Schur form, for defective and strongly non-normal state matrices.
4. A block-diagonal form computed in extended precision, without its hidden unstable modes.

A form is offered only if it leaves no doubt about which side of the boundary each pole is on.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._numerics.linalg import EPS, Array, power_of_two, row_norms
from .boundary import Boundary
from .decoupling import block_pattern, decouple
from .evaluator import Evaluator
from .modal import Diagonalization, ModalResponse
from .modes import judge
from .realization import Realization, balanced, port_scales
from .triangular import TriangularResponse

_NO_POLES = np.zeros(0, complex)
# A pessimistic estimate may widen a bound, but must not put a pole on the boundary or hide it.
_MAX_VERDICT_ROUNDING = 1e-13


@dataclass(slots=True)
class Form:
    """An evaluator, the realization behind it, and the poles that need attention."""

    evaluator: Evaluator
    model: Realization
    unstable: Array  # poles of the transfer function on the boundary or beyond
    on_boundary: Array
    hidden: Array  # unstable modes that the transfer function does not have
    hidden_on_boundary: bool = False
    is_last: bool = False


def forms(
    model: Realization,
    boundary: Boundary,
    rounding: float = 0.0,
    find_hidden: bool = True,
    careful: bool = True,
    one_suffices: bool = False,
) -> Iterator[Form]:
    """The forms of a standard realization with at least one state, cheapest first.

    If `one_suffices`, a form may name only those unstable poles that G plainly has.
    """
    model = balanced(model)
    modal = Diagonalization.of(model, boundary, rounding)
    if modal is not None:
        for measured in (False, True):
            if measured:
                modal.measure_errors()
            if (modal.margins > 100 * modal.pole_errors).all():
                yield Form(modal, model, _NO_POLES, _NO_POLES, _NO_POLES)
            elif not careful and (beyond := modal.margins <= 0).any():
                yield Form(modal, model, modal.poles[beyond], _NO_POLES, _NO_POLES)
            elif (np.abs(modal.margins) > 100 * modal.pole_errors).all():
                unstable = np.flatnonzero(modal.margins < 0)
                plain = unstable[modal.clearly_visible(unstable)] if find_hidden else unstable
                if plain.size == unstable.size or (one_suffices and plain.size):
                    yield Form(modal, model, modal.poles[plain], _NO_POLES, _NO_POLES)
    del modal

    scales = port_scales(model, np.abs(model.A.diagonal()))
    ported = model.scaled(1 / scales, scales)
    schur = TriangularResponse.of(ported, boundary, rounding)
    beyond = boundary.margin(schur.poles) <= 0
    if not (find_hidden and beyond.any()) and schur.is_decided(np.arange(model.order)):
        yield Form(schur, ported, schur.poles[beyond], _NO_POLES, _NO_POLES)
    if careful:
        yield _careful_form(model, boundary, rounding)


def _careful_form(original: Realization, boundary: Boundary, rounding: float) -> Form:
    decoupling = decouple(original, boundary)
    verdict = judge(original, decoupling, boundary, min(rounding, _MAX_VERDICT_ROUNDING))
    all_poles, keep = decoupling.model.A.diagonal(), ~verdict.hidden
    model, labels = decoupling.model.with_states(np.flatnonzero(keep)), decoupling.labels[keep]
    model = _with_even_ports(model, labels)
    poles, blocks = all_poles[keep], model.A * block_pattern(labels)
    coupling = np.abs(model.A - blocks) + (2 * EPS + rounding) * np.abs(blocks)
    inner = np.abs(np.triu(blocks, 1))
    evaluator: Evaluator
    if (inner <= 1e-13 * np.abs(boundary.margin(poles))).all():
        evaluator = ModalResponse(boundary, poles, model.C, model.B, model.D, coupling + inner)
    else:
        triangular = Realization.from_blocks(blocks, model.B, model.C, model.D)
        evaluator = TriangularResponse(triangular, boundary, poles, coupling)
    return Form(
        evaluator,
        model,
        all_poles[keep & verdict.unstable],
        all_poles[keep & verdict.on_boundary],
        all_poles[verdict.hidden & verdict.unstable],
        bool((verdict.hidden & verdict.on_boundary).any()),
        is_last=True,
    )


def _with_even_ports(model: Realization, labels: Array) -> Realization:
    """Scale each block so that its parts of B and C are alike in size."""
    if not model.order:
        return model
    inputs, outputs = (np.bincount(labels, row_norms(M))[labels] for M in (model.B, model.C.T))
    ratio = (inputs + 1e-6 * inputs.max()) / (outputs + 1e-6 * outputs.max())
    scales = power_of_two(np.sqrt(np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)))
    return model.scaled(1 / scales, scales)
