"""Streams of the codec, with the points and what they must decode to.

Run this file to write the fixture of a new stream version. Those of earlier versions never change.
"""

import hashlib
from pathlib import Path

import numpy as np

import samplets

FIXTURES = Path(__file__).parents[1] / "fixtures"


def scrambled(n, d):
    """Made by integer arithmetic, so that every NumPy gives the same bits."""
    z = np.arange(1, n * d + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return (z >> np.uint64(24)).reshape(n, d) / 2**40


def cells(*shape):
    return np.indices(shape).reshape(len(shape), -1).T / max(shape)


POINTS = {
    "even": lambda: scrambled(700, 2),
    "series": lambda: scrambled(400, 1),
    "grid": lambda: cells(24, 27),
    "slices": lambda: cells(15, 15, 3),
    "line": lambda: scrambled(500, 1) * [1, 2, -0.5],
    "repeated": lambda: scrambled(200, 2)[np.arange(700) ** 2 % 199],
    "survey": lambda: scrambled(900, 3) + np.array([5e5, 6e6, 0]),
    "wide": lambda: scrambled(400, 7),
    "patches": lambda: scrambled(140_000, 2),
}


def streams(points):
    codec, rng = samplets.Codec(points), np.random.default_rng(0)
    x = points - points.min(axis=0)
    smooth = np.sin(5 * x[:, 0]) * np.cos(3 * x[:, -1]) + 0.5 * np.exp(-np.sum(x**2, axis=1))
    noise = rng.standard_normal(len(points))
    if len(points) > 1000:
        return [codec.encode(np.where(points[:, 0] < 0.1, np.nan, smooth), 0.01)]
    gappy = np.select([noise > 1.5, noise < -1.5], [np.nan, 9.97e36], smooth)
    columns = np.c_[smooth, smooth, smooth + noise / 200, smooth + noise / 5, noise, gappy]
    return [
        codec.encode(columns, [1e-2, 1e-5, 1e-2, 0.05, 0.5, 1e-3]),
        codec.encode(smooth.astype(np.float32), rtol=1e-3),
        codec.encode((smooth / 10).round(2), 0),
        codec.encode(np.where(noise > 1, smooth, 0).astype(np.float32), 0),
        codec.encode(np.where(noise > 1.5, smooth, 0), 0),
        codec.encode(np.ma.MaskedArray((100 * smooth).astype(np.int16), noise > 1), 1),
    ]


def digest(values):
    plain = np.ma.filled(values, 77)
    return hashlib.sha256(plain.astype(plain.dtype.newbyteorder("<")).tobytes()).hexdigest()


def mismatches(version):
    with np.load(FIXTURES / f"streams{version}.npz") as file:
        codecs = {name: samplets.Codec(make()) for name, make in POINTS.items()}
        decoded = {key: codecs[key.split()[0]].decode(file[key]) for key in file}
    assert len(decoded) > 40
    return [key for key, values in decoded.items() if digest(values)[:16] != key.split()[2]]


def unpack(version, path):
    """For tests/cpp/streams.cpp."""
    assert not mismatches(version)
    with np.load(FIXTURES / f"streams{version}.npz") as file, open(path, "wb") as out:
        for key, data in file.items():
            points = POINTS[key.split()[0]]()
            values = samplets.Codec(points)._core.decode(data.tobytes())  # before any rounding
            for array in points, data[:, None], values:
                out.write(np.array(array.shape, "<i8").tobytes() + array.tobytes("F"))


if __name__ == "__main__":
    arrays = {}
    for name, make in POINTS.items():
        for i, data in enumerate(streams(make())):
            key = f"{name} {i} {digest(samplets.Codec(make()).decode(data))[:16]}"
            arrays[key] = np.frombuffer(data, np.uint8)
    with open(FIXTURES / f"streams{data[3]}.npz", "xb") as file:
        np.savez(file, **arrays)
