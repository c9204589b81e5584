"""Worst-case gains, designs and radii for python-control, at full precision."""

from ._norms.api import hinfnorm, linfnorm
from ._norms.result import PeakGain
from ._plugin import norm, register, unregister
from ._systems.adapters import as_system
from ._systems.descriptor import DescriptorSystem
from ._systems.files.load import load_system
from ._systems.second_order import SecondOrderSystem

__all__ = [
    "DescriptorSystem",
    "PeakGain",
    "SecondOrderSystem",
    "as_system",
    "hinfnorm",
    "linfnorm",
    "load_system",
    "norm",
    "register",
    "unregister",
]
