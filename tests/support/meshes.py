"""What a mesh must be, from its two arrays alone."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def components(n, a, b):
    return connected_components(coo_array((np.ones(len(a)), (a, b)), (n, n)), directed=False)


def rim(mesh):
    """Asserts an oriented manifold, and returns the vertices on its boundary."""
    n, faces = len(mesh.vertices), mesh.faces
    assert np.array_equal(np.unique(faces), np.arange(n))
    assert len(np.unique(mesh.vertices, axis=0)) == n
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    assert (start != end).all()
    edges, order = np.unique(start * n + end, return_index=True)
    assert len(edges) == len(start), "an edge runs the same way in two faces"
    at = np.searchsorted(edges, end * n + start).clip(max=len(edges) - 1)
    paired = edges[at] == end * n + start
    # The corners at one vertex, joined across their edges, must form one fan.
    twin = order[at[paired]]
    fans = components(len(start), np.flatnonzero(paired), twin - twin % 3 + (twin + 1) % 3)[0]
    assert fans == n, "a vertex is pinched"
    np.testing.assert_allclose(np.linalg.norm(mesh.normals, axis=1), 1)
    return mesh.vertices[start[~paired]]


def pieces(mesh):
    start, end = mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel()
    return components(len(mesh.vertices), start, end)[0]


def euler(mesh):
    """Of a closed mesh: 2 for each piece, less 2 for each handle."""
    assert len(rim(mesh)) == 0
    return len(mesh.vertices) - len(mesh.faces) // 2


def volume(mesh):
    return np.linalg.det((mesh.vertices - mesh.vertices[0])[mesh.faces]).sum() / 6


def sphere(n, seed=0):
    x = np.random.default_rng(seed).normal(size=(n, 3))
    return x / np.linalg.norm(x, axis=1, keepdims=True)
