"""Worst-case gains, designs and radii for python-control, at full precision."""

from ._design.damping import DamperRanking, DampingResult, optimize_damping, place_dampers
from ._design.gradient import NormGradient, hinfnorm_gradient
from ._design.hinfstruct import ControllerDesign, hinfstruct
from ._design.minimize import hinf_minimize
from ._design.result import MinimizeResult
from ._design.structure import critical_damping
from ._mu.api import mu_lower_bound, mu_response, mu_upper_bound
from ._mu.results import MuLowerBound, MuResponse, MuUpperBound
from ._norms.api import hinfnorm, linfnorm
from ._norms.result import PeakGain
from ._plugin import norm, register, unregister
from ._systems.adapters import as_system
from ._systems.descriptor import DescriptorSystem
from ._systems.files.load import load_system
from ._systems.parametric import AffineMatrix, ParametricSystem
from ._systems.second_order import SecondOrderSystem

__all__ = [
    "AffineMatrix",
    "ControllerDesign",
    "DamperRanking",
    "DampingResult",
    "DescriptorSystem",
    "MinimizeResult",
    "MuLowerBound",
    "MuResponse",
    "MuUpperBound",
    "NormGradient",
    "ParametricSystem",
    "PeakGain",
    "SecondOrderSystem",
    "as_system",
    "critical_damping",
    "hinf_minimize",
    "hinfnorm",
    "hinfnorm_gradient",
    "hinfstruct",
    "linfnorm",
    "load_system",
    "mu_lower_bound",
    "mu_response",
    "mu_upper_bound",
    "norm",
    "optimize_damping",
    "place_dampers",
    "register",
    "unregister",
]
