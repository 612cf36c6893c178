"""A polar code of rate 1/2, with a successive-cancellation decoder (Arıkan, 2009).

Run this file for a table of the frame loss, or name the class as `polar_code:Polar`.
"""

import numpy as np

import twrc


class Polar(twrc.Code):
    def __init__(self, coded_bits):
        if coded_bits & (coded_bits - 1):
            raise ValueError("a polar code's length is a power of two")
        self.information_bits = coded_bits // 2
        # Each step of polarisation splits a channel with the Bhattacharyya parameter z into a worse
        # one, with 2z - z², and a better one, with z². The best channels carry the information.
        z = np.array([0.35])
        while len(z) < coded_bits:
            z = np.column_stack((2 * z - z**2, z**2)).ravel()
        self.used = np.zeros(coded_bits, bool)
        self.used[np.argsort(z, kind="stable")[: self.information_bits]] = True

    def encode(self, bits):
        inputs = np.zeros((len(bits), len(self.used)), np.uint8)
        inputs[:, self.used] = bits
        return transform(inputs)

    def decode(self, llrs):
        return transform(likeliest_codeword(llrs, self.used))[:, self.used]


def transform(bits):
    """Map the halves (u, v) to (u ^ v, v), at every scale. The map is its own inverse."""
    bits, half = bits.copy(), 1
    while half < bits.shape[1]:
        pairs = bits.reshape(len(bits), -1, 2, half)
        pairs[:, :, 0] ^= pairs[:, :, 1]
        half *= 2
    return bits


def likeliest_codeword(llrs, used):
    """Decode u from both halves of (u ^ v, v), and then v with the help of u."""
    if used.all() or not used.any():
        return ((llrs > 0) & used).astype(np.uint8)
    half = len(used) // 2
    mixed, plain = llrs[:, :half], llrs[:, half:]
    xor = -np.sign(mixed) * np.sign(plain) * np.minimum(abs(mixed), abs(plain))
    u = likeliest_codeword(xor, used[:half])
    v = likeliest_codeword(plain + np.where(u, -mixed, mixed), used[half:])
    return np.hstack((u ^ v, v))


if __name__ == "__main__":
    keys = {"ebn0_db": 15, "slots": 5000, "seed": 1, "speed": "max", "in_process": True}
    print("code   loss")
    for name, code in ("none", "none"), ("conv", "conv"), ("polar", Polar):
        result = twrc.run(code=code, protocol="hdmf-plus", **keys)
        print(f"{name:6} {result['total']['loss']:.3f}")
