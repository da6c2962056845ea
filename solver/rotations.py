"""Batched rotations. Leading axes are free; quaternions are (w, x, y, z), as in Blender.

Plain numpy, because scipy's `Rotation` takes only one batch axis and is slow to import.
"""

import numpy as np

from .arrays import Floats

_IDENTITY = np.eye(3)
_SKEW = np.cross(_IDENTITY[:, None], _IDENTITY).swapaxes(1, 2).reshape(3, 9)
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))
_TWICE = (_SKEW.reshape(3, 1, 3, 3) @ _SKEW.reshape(3, 3, 3)).reshape(3, 3, 9)
# What 1, each component, and each product of two add to `I + skew(v) + skew(v)²`.
_SERIES = np.array(
    [_IDENTITY.ravel(), *_SKEW, *(_TWICE[i, j] + (i != j) * _TWICE[j, i] for i, j in _PAIRS)]
)


def skew(vector: Floats) -> Floats:
    """Return the matrix of the cross product: `skew(a) @ b == cross(a, b)`."""
    return (vector.reshape(-1, 3) @ _SKEW).reshape(*vector.shape, 3)


def cross(left: Floats, right: Floats) -> Floats:
    """Return `np.cross`, without the checks that take most of its time on short arrays."""
    product = np.empty(np.broadcast(left, right).shape)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        product[..., i] = left[..., j] * right[..., k] - left[..., k] * right[..., j]
    return product


def transposed(matrix: Floats) -> Floats:
    """Return a view with the last two axes swapped."""
    return matrix.swapaxes(-1, -2)


def exp(rotation_vector: Floats) -> Floats:
    """Return the rotation matrices of rotation vectors (axis times angle)."""
    half = np.maximum(length(rotation_vector) / 2, 1e-30)
    sinc = np.sin(half) / half
    return _series(rotation_vector, sinc * np.cos(half), sinc**2 / 2)


def _series(vector: Floats, first: Floats | float, second: Floats) -> Floats:
    """Return `I + first K + second K²` for `K = skew(vector)`.

    It is one large product, as a batch of small ones costs a call for each.
    """
    parts = vector.reshape(-1, 3).T
    factors, scaled = np.ones((len(_SERIES), parts.shape[1])), np.ravel(second) * parts
    np.multiply(np.ravel(first), parts, out=factors[1:4])
    np.multiply(scaled, parts, out=factors[4:7])
    np.multiply(scaled, parts[[1, 2, 0]], out=factors[7:])
    return (factors.T @ _SERIES).reshape(*vector.shape, 3)


def log(matrix: Floats) -> Floats:
    """Return the rotation vectors of matrices, with an angle of at most half a turn."""
    twist = (matrix.reshape(-1, 9) @ _SKEW.T).reshape(matrix.shape[:-1])
    sine, cosine = np.maximum(length(twist), 1e-300), np.einsum("...ii->...", matrix) - 1
    vector = twist * (np.arctan2(sine, cosine) / sine)[..., None]
    wide = cosine < -1.8  # near half a turn, the twist is too short to give the axis
    if wide.any():
        vector[wide] = quaternion_to_vector(matrix_to_quaternion(matrix[wide]))
    return vector


def log_derivative(rotation_vector: Floats) -> Floats:
    """Return `d log(R exp(δ)) / dδ` at δ = 0, where `rotation_vector` is `log(R)`."""
    half = np.maximum(length(rotation_vector), 1e-3) / 2
    return _series(rotation_vector, 0.5, (1 - half / np.tan(half)) / (4 * half**2))


def length(vector: Floats) -> Floats:
    """Return the norm over the last axis, several times faster than `np.linalg.norm` does."""
    return np.sqrt(np.einsum("...i,...i->...", vector, vector))


def vector_to_quaternion(rotation_vector: Floats) -> Floats:
    """Return the unit quaternions of rotation vectors."""
    angle = np.maximum(length(rotation_vector), 1e-30)[..., None]
    return np.concatenate(
        [np.cos(angle / 2), rotation_vector * (np.sin(angle / 2) / angle)], axis=-1
    )


def quaternion_to_vector(quaternion: Floats) -> Floats:
    """Return rotation vectors. A negative `w` gives an angle past half a turn."""
    sine = np.maximum(np.linalg.norm(quaternion[..., 1:], axis=-1, keepdims=True), 1e-300)
    return quaternion[..., 1:] * (2 * np.arctan2(sine, quaternion[..., :1]) / sine)


def quaternion_product(left: Floats, right: Floats) -> Floats:
    """Return the rotation that turns by `right` and then by `left`."""
    # A quaternion is a pair of complex numbers, (w + x i) + (y + z i) j, and those multiply fast.
    one, other = (np.ascontiguousarray(q, dtype=float).view(complex) for q in (left, right))
    product = one[..., :1] * other
    product[..., 0] -= one[..., 1] * other[..., 1].conj()
    product[..., 1] += one[..., 1] * other[..., 0].conj()
    return product.view(float)


def quaternion_conjugate(quaternion: Floats) -> Floats:
    """Return the conjugate, which for a unit quaternion is the opposite rotation."""
    return quaternion * np.array([1.0, -1.0, -1.0, -1.0])


def quaternion_to_matrix(quaternion: Floats) -> Floats:
    """Return the rotation matrices of unit quaternions."""
    across = skew(quaternion[..., 1:])
    return _IDENTITY + 2 * (quaternion[..., :1, None] * across + across @ across)


def matrix_to_quaternion(matrix: Floats) -> Floats:
    """Return the unit quaternions of rotation matrices, with `w >= 0`."""
    trace = np.trace(matrix, axis1=-2, axis2=-1)
    twist = matrix - transposed(matrix)
    # This is 4 q qᵀ; its largest row is the best conditioned multiple of q.
    outer = np.empty((*matrix.shape[:-2], 4, 4))
    outer[..., 0, 0] = 1 + trace
    outer[..., 0, 1:] = outer[..., 1:, 0] = twist[..., (2, 0, 1), (1, 2, 0)]
    outer[..., 1:, 1:] = matrix + transposed(matrix) + (1 - trace)[..., None, None] * np.eye(3)
    largest = np.argmax(np.diagonal(outer, axis1=-2, axis2=-1), axis=-1)
    row = np.take_along_axis(outer, largest[..., None, None], axis=-2)[..., 0, :]
    return row / np.copysign(np.linalg.norm(row, axis=-1, keepdims=True), row[..., :1])


def continuous_quaternions(quaternions: Floats) -> Floats:
    """Return the same rotations with no change of sign along the first axis."""
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=-1) < 0, -1.0, 1.0)
    signs = np.concatenate([np.ones((1, *flips.shape[1:])), np.cumprod(flips, axis=0)])
    return quaternions * signs[..., None]


def euler_to_matrix(angles: Floats, order: str) -> Floats:
    """Return the matrices of (x, y, z) angles. As in Blender, `order`'s first axis turns first."""
    first, second, third = (
        exp(angles[..., axis, None] * np.eye(3)[axis]) for axis in map("XYZ".index, order)
    )
    return third @ second @ first


def matrix_to_euler(matrix: Floats, order: str, near: Floats) -> Floats:
    """Return the Euler angles that give `matrix` and are closest to `near`."""
    i, j, k = map("XYZ".index, order)
    parity = 1.0 if (j - i) % 3 == 1 else -1.0
    cosine = np.hypot(matrix[..., i, i], matrix[..., j, i])
    angles = np.empty((*matrix.shape[:-2], 3))
    angles[..., j] = np.arctan2(-parity * matrix[..., k, i], cosine)
    first = np.arctan2(parity * matrix[..., k, j], matrix[..., k, k])
    # In gimbal lock the first angle is arbitrary; the last is solved to suit it.
    angles[..., i] = np.where(cosine > 1e-6, first, near[..., i])
    # Column j of the matrix, with the first turn undone.
    cos, sin = np.cos(angles[..., i, None]), np.sin(angles[..., i, None])
    rest = cos * matrix[..., j] - parity * sin * matrix[..., k]
    angles[..., k] = np.arctan2(-parity * rest[..., i], rest[..., j])
    mirrored = angles + np.pi
    mirrored[..., j] = np.pi - angles[..., j]
    a, b = (x + 2 * np.pi * np.round((near - x) / (2 * np.pi)) for x in (angles, mirrored))
    closer = np.abs(a - near).sum(-1, keepdims=True) <= np.abs(b - near).sum(-1, keepdims=True)
    return np.where(closer, a, b)


def nearest_rotation(matrix: Floats) -> Floats:
    """Return the rotation closest to a 3×3 matrix that may hold scale and shear."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
