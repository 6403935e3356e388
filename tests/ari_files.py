"""ARRIRAW frames for tests, written bit by bit from the format's description."""

import struct

import numpy as np

FIELDS = {
    "mark": (4, "I"),
    "header_bytes": (8, "I"),
    "version": (12, "I"),
    "size": (20, "2I"),
    "data_space": (32, "I"),
    "active": (36, "4I"),
    "offset": (68, "I"),
    "data_bytes": (72, "I"),
    "kelvin": (92, "I"),
    "gains": (100, "3f"),
    "balanced": (112, "I"),
    "ei": (116, "I"),
    "matrix": (128, "12f"),
    "aspect": (196, "f"),
    "flip": (200, "I"),
    "family": (668, "8s"),
    "model": (760, "20s"),
    "nd": (904, "H"),
}


def encode(linear):
    """12-bit codes for 16-bit linear values (RDD 30, 6.2.2)."""
    linear = np.rint(linear).astype(int)
    shift = np.maximum(np.floor(np.log2(np.maximum(linear, 1))).astype(int) - 9, 0)
    return 512 * shift + (linear >> shift)


def pack(codes, packing="arri"):
    pairs = np.reshape(codes, (-1, 2))
    if packing == "packed12":
        return b"".join((int(a) | int(b) << 12).to_bytes(3, "little") for a, b in pairs)
    bits = pairs[:, ::-1].reshape(-1, 1) >> np.arange(11, -1, -1) & 1
    return np.packbits(bits.astype(np.uint8)).view(">u4").astype("<u4").tobytes()


def make_ari(path, codes, packing="arri", **changes):
    """A field given as None is left unset."""
    height, width = codes.shape
    pixels = pack(codes, packing)
    values = {
        "mark": 0x78563412,
        "header_bytes": 4096,
        "version": 3,
        "size": (width, height),
        "data_space": 1,
        "active": (0, 0, width, height),
        "offset": 4096,
        "data_bytes": len(pixels),
        "kelvin": 5600,
        "gains": (1.644962, 1, 1.366723),
        "ei": 800,
        "family": b"ALEXA",
    } | changes
    header = bytearray(b"ARRI".ljust(4096, b"\xff"))
    for name, value in values.items():
        if value is not None:
            offset, layout = FIELDS[name]
            struct.pack_into(f"<{layout}", header, offset, *np.ravel(value).tolist())
    path.write_bytes(header.ljust(values["offset"] or 4096, b"\x55") + pixels)
    return path
