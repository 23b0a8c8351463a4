"""Data as few samplet coefficients: hard thresholding and adaptive trees."""

from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import scipy.sparse

from samplets import _core
from samplets._geometry.tree import ClusterTree
from samplets._inputs import Array, Indices, Seed, as_integer, as_seed, like_input
from samplets._object import Immutable, State
from samplets._outputs import frozen, sparse


class _HasTree(Protocol):
    @property
    def tree(self) -> ClusterTree: ...


# The basis makes these results and they hand it back, so they take its type as a parameter.
_Basis = TypeVar("_Basis", bound=_HasTree)


class CompressedData(Immutable, Generic[_Basis], tag="CompressedData"):
    """Data as their largest samplet coefficients, from `SampletBasis.compress`."""

    _native: Any
    _basis: _Basis
    _flat: bool

    @property
    def basis(self) -> _Basis:
        return self._basis

    @property
    def nnz(self) -> int:
        """The coefficients kept, of all columns together."""
        return self._native.nnz()

    @property
    def space_saving(self) -> float:
        """The share of the coefficients that was dropped."""
        return self._native.space_saving()

    @property
    def relative_error(self) -> float:
        """In the Euclidean norm of all columns together."""
        return self._native.relative_error()

    @property
    def column_errors(self) -> Array:
        """The relative error of each column."""
        return self._native.column_errors()

    @property
    def coefficients(self) -> Array:
        """In the shape of the values, with zeros for those dropped."""
        return like_input(self.to_scipy().toarray(), self._flat)

    def to_scipy(self) -> scipy.sparse.csc_array:
        """The coefficients, of shape (n, k)."""
        return sparse(self._native.coefficients(), self._basis.tree.n_points)

    def reconstruct(self) -> Array:
        return like_input(self._native.reconstruct(), self._flat)

    def __repr__(self) -> str:
        return (
            f"<CompressedData: {self.nnz} coefficients, {self.space_saving:.2%} saved, "
            f"error {self.relative_error:.1e}>"
        )

    def _state(self) -> State:
        return {"basis": self._basis, "flat": self._flat, "record": _core.to_record(self._native)}

    @classmethod
    def _restore(cls, state: State) -> "CompressedData[Any]":
        native = _core.restore_compressed(state["record"], state["basis"]._native)
        return cls._of(native=native, basis=state["basis"], flat=state["flat"])


class AdaptiveTree(Immutable, Generic[_Basis], tag="AdaptiveTree"):
    """A cluster tree that is fine where the data need it, from `SampletBasis.adaptive_tree`.

    Its leaves partition the points, and the coefficients of its clusters reconstruct the data.
    """

    _native: Any
    _basis: _Basis
    _flat: bool

    @property
    def basis(self) -> _Basis:
        return self._basis

    @property
    def n_leaves(self) -> int:
        return self._native.n_leaves()

    @cached_property
    def clusters(self) -> Indices:
        """The leaves, as clusters of ``basis.tree``."""
        return frozen(self._native.clusters())

    @cached_property
    def labels(self) -> Indices:
        """For each point, the number of its leaf."""
        return frozen(self._native.labels())

    @cached_property
    def boxes(self) -> Array:
        """The lower and upper corner of each leaf's box, shape (n_leaves, 2, d)."""
        return frozen(self._basis.tree.boxes[self.clusters])

    @cached_property
    def data(self) -> CompressedData[_Basis]:
        """The coefficients of its clusters."""
        return CompressedData._of(native=self._native.data(), basis=self._basis, flat=self._flat)

    @property
    def relative_error(self) -> float:
        return self.data.relative_error

    def reconstruct(self) -> Array:
        return self.data.reconstruct()

    def subsample(self, n: int, rng: Seed = None) -> Indices:
        """`n` distinct row numbers. Each draw picks evenly among the leaves with points left."""
        return self._native.subsample(as_integer(n, "n"), as_seed(rng))

    def sample_points(self, n: int, rng: Seed = None) -> Array:
        """`n` new points, shape (n, d), each uniform in the box of a leaf that is picked evenly."""
        return self._native.sample_points(as_integer(n, "n"), as_seed(rng))

    def __repr__(self) -> str:
        return f"<AdaptiveTree with {self.n_leaves} leaves, error {self.relative_error:.1e}>"

    def _state(self) -> State:
        return {"basis": self._basis, "flat": self._flat, "record": _core.to_record(self._native)}

    @classmethod
    def _restore(cls, state: State) -> "AdaptiveTree[Any]":
        native = _core.restore_adaptive(state["record"], state["basis"]._native)
        return cls._of(native=native, basis=state["basis"], flat=state["flat"])
