"""PyKrige's four kriging classes, on samplets' models. docs/moving.md lists the differences.

The module `kriging_tools`, or `kt`, reads and writes grids. The modules `rk`, `ck` and `compat`
need scikit-learn, and are imported by name.

>>> from samplets.pykrige import OrdinaryKriging
>>> ok = OrdinaryKriging([0, 1, 0], [0, 0, 1], [1.0, 2.0, 3.0], "linear", [1.0, 0.0])
>>> values, variances = ok.execute("grid", [0.0, 1.0], [0.0, 0.5, 1.0])
>>> values.shape
(3, 2)
"""

from samplets.pykrige import kriging_tools
from samplets.pykrige.ok import OrdinaryKriging
from samplets.pykrige.ok3d import OrdinaryKriging3D
from samplets.pykrige.uk import UniversalKriging
from samplets.pykrige.uk3d import UniversalKriging3D

__all__ = ["OrdinaryKriging", "OrdinaryKriging3D", "UniversalKriging", "UniversalKriging3D"]

kt = kriging_tools
