"""Pickles name a class, a function or a report by its module, so released module names stay."""

import sys

from samplets import _multipole
from samplets._basis import compression
from samplets._geometry import sphere, tree
from samplets._gp import estimation, process
from samplets._interpolation import embedding, interpolator, rbf

_MODULES = {
    "_compression": compression,
    "_embedding": embedding,
    "_estimation": estimation,
    "_gaussian_process": process,
    "_interpolator": interpolator,
    "_operator": _multipole,
    "_rbf": rbf,
    "_sphere": sphere,
    "_tree": tree,
}


def keep_released_names() -> None:
    sys.modules.update({f"samplets.{name}": module for name, module in _MODULES.items()})
