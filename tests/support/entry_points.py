"""Every public way in, as a function of points, values and targets, with the fast solvers."""

import numpy as np

import samplets
from samplets.kernels import Exponential

KERNEL = Exponential(3.0)


def basis(x):
    return samplets.SampletBasis(x, 3)


def matrix(x):
    return samplets.compress_kernel(KERNEL, basis(x))


def process(x, y):
    return samplets.GaussianProcess(x, y, KERNEL, 0.1, degree=0, solver="cg")


def interpolator(x, y, solver="cg"):
    return samplets.Interpolator(x, y, KERNEL, 0.01, solver=solver)


# Those that take targets, and those that take values.
WITH_TARGETS = {
    "kernel": lambda x, y, t: KERNEL(x, t),
    "operator": lambda x, y, t: samplets.KernelOperator(KERNEL, x, t) @ y,
    "cg": lambda x, y, t: interpolator(x, y)(t),
    "cholesky": lambda x, y, t: interpolator(x, y, "cholesky")(t),
    "gradient": lambda x, y, t: interpolator(x, y).gradient(t),
    "rbf": lambda x, y, t: samplets.RBFInterpolator(x, y, smoothing=1.0, solver="cg")(t),
    "predict": lambda x, y, t: np.array(process(x, y).predict(t, return_std=True)),
    "sample": lambda x, y, t: process(x, y).sample(t, 2, rng=0),
    "fit": lambda x, y, t: samplets.GaussianProcess.fit(x, y, KERNEL).predict(t),
    "pursuit": lambda x, y, t: samplets.basis_pursuit(x, y, KERNEL, 30.0, matrix="multipole")(t),
}
ENTRY_POINTS = {
    **WITH_TARGETS,
    "tree": lambda x, y, t: samplets.ClusterTree(x).boxes,
    "transform": lambda x, y, t: basis(x).transform(y),
    "inverse": lambda x, y, t: basis(x).inverse_transform(y),
    "compress": lambda x, y, t: basis(x).compress(y, 0.1).reconstruct(),
    "adaptive": lambda x, y, t: basis(x).adaptive_tree(y, 0.1).subsample(5, rng=0),
    "denoise": lambda x, y, t: basis(x).denoise(y),
    "features": lambda x, y, t: basis(x).detect_features(y),
    "matrix": lambda x, y, t: matrix(x) @ y,
    "point operator": lambda x, y, t: matrix(x).as_point_operator() @ y,
    "solve": lambda x, y, t: matrix(x).cholesky(1.0).solve(y),
}
WITH_VALUES = {name: call for name, call in ENTRY_POINTS.items() if name not in ("kernel", "tree")}
