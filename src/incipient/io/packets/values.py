"""The values of one field in many packets at once, equal to what the library gives one by one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from space_packet_parser.xtce import calibrators, encodings

from incipient._types import Floats, Ints

# Zeros after the last packet, so that eight bytes and one more can be fetched from anywhere.
PADDING = bytes(9)


def read_raw(data: bytes, places: Ints, encoding: Any) -> np.ndarray:
    """The numbers, before calibration, that start at these bits of the padded `data`."""
    size = encoding.size_in_bits
    bits = _read_bits(data, places, size)
    if encoding.byte_order == "leastSignificantByteFirst":
        bits = bits.byteswap() >> np.uint64(64 - 8 * -(-size // 8))
    if isinstance(encoding, encodings.IntegerDataEncoding):
        return bits if encoding.encoding == "unsigned" else _signed(bits, size)
    if encoding.encoding == "MILSTD_1750A":
        return np.ldexp(_signed(bits >> np.uint64(8), 24), _signed(bits & np.uint64(255), 8) - 23)
    with np.errstate(invalid="ignore"):
        return bits.astype(f"u{size // 8}").view(f"f{size // 8}").astype(np.float64)


def _read_bits(data: bytes, places: Ints, size: int) -> NDArray[np.uint64]:
    first, skipped = (places >> 3).clip(0, len(data) - len(PADDING)), (places & 7).astype(np.uint64)
    words = np.ndarray(len(data) - 7, ">u8", data, strides=(1,))
    bits = words[first].astype(np.uint64) << skipped
    if size > 57:
        bits |= np.frombuffer(data, np.uint8)[first + 8] >> (np.uint64(8) - skipped)
    return bits >> np.uint64(64 - size)


def _signed(bits: NDArray[np.uint64], size: int) -> Ints:
    negative = (bits >> np.uint64(size - 1)) & np.uint64(1)
    return (bits - (negative << np.uint64(size - 1) << np.uint64(1))).view(np.int64)


def calibrate(calibrator: Any, raw: np.ndarray) -> Floats:
    """NaN outside the points of a spline that does not extrapolate."""
    counts = raw.astype(np.float64)
    if calibrator is None:
        return counts
    with np.errstate(all="ignore"):
        if isinstance(calibrator, calibrators.PolynomialCalibrator):
            terms = (factor * _power(raw, power) for factor, power in calibrator.coefficients)
            return sum(terms, np.zeros(len(raw)))
        x, y = np.array(calibrator.points, np.float64).reshape(-1, 2).T
        if len(x) < 2:
            return np.full(len(raw), np.nan)
        left = (np.searchsorted(x, counts, side="right") - 1).clip(0, len(x) - 1)
        if calibrator.order:
            left = left.clip(max=len(x) - 2)
            values = (np.diff(y) / np.diff(x))[left] * (counts - x[left]) + y[left]
        else:
            values = y[left]
    inside = (counts >= x[0]) & (counts <= x[-1])
    return np.where(inside | (calibrator.extrapolate & ~np.isnan(counts)), values, np.nan)


def _power(raw: np.ndarray, power: int) -> Floats:
    """Whole numbers are raised exactly where they can be, as Python raises them."""
    counts = raw.astype(np.float64)
    if raw.dtype.kind != "f" and power > 1 and np.abs(counts).max(initial=0) ** power < 2**62:
        return (raw.astype(np.int64) ** power).astype(np.float64)
    return counts**power
