"""glTF keeps vertex colours in linear light, and every other format in sRGB."""

import numpy as np


def to_linear(srgb: np.ndarray) -> np.ndarray:
    """Linear light from sRGB, both from 0 to 1."""
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: np.ndarray) -> np.ndarray:
    """uint8 sRGB from linear light."""
    linear = linear / np.iinfo(linear.dtype).max if linear.dtype.kind in "iu" else linear
    linear = np.nan_to_num(linear).clip(0, 1)
    srgb = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(255 * srgb).astype(np.uint8)
