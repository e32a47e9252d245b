"""Simulated PLINK file sets, with linked variants and missing calls, written quickly.

A byte first holds two chromosomes of each of four people. Along a block of variants, a
chromosome keeps its allele with a fixed probability, and else draws it afresh.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

BLOCK = 20
LINKAGE = 0.85  # the correlation of neighbours
MISSING = 0.01
VARIANTS_PER_EFFECT = 250
_FREQUENCIES = np.linspace(0.05, 0.5, 10)
_LOW_BITS = np.uint8(0b01010101)
_BLOCKS_AT_ONCE = 25


@cache
def _pool(share: float) -> np.ndarray:
    rng = np.random.default_rng(round(1000 * share))
    return np.packbits(rng.random(2**24, np.float32) < share)


def _bits(share: float, count: int, length: int, rng: Generator) -> np.ndarray:
    """Return rows of bytes with this share of ones, from random places in a long pool."""
    windows = sliding_window_view(_pool(share), length)
    return windows[rng.integers(len(windows), size=count)]


def _chromosomes(frequency: float, length: int, rng: Generator) -> np.ndarray:
    alleles = _bits(frequency, _BLOCKS_AT_ONCE * BLOCK, length, rng)
    blocks = alleles.reshape(_BLOCKS_AT_ONCE, BLOCK, length)
    for j in range(1, BLOCK):
        kept = _bits(LINKAGE, _BLOCKS_AT_ONCE, length, rng)
        blocks[:, j] = blocks[:, j - 1] & kept | blocks[:, j] & ~kept
    return alleles


def _calls(alleles: np.ndarray, rng: Generator) -> np.ndarray:
    """Code the chromosomes as a .bed file does."""
    second = alleles >> 1
    missing = _bits(MISSING, *alleles.shape, rng)
    low = (~(alleles | second) | missing) & _LOW_BITS
    high = ~(alleles & second | missing) & _LOW_BITS
    return low | high + high


def write_cohort(stem: Path, n: int, p: int, seed: int) -> np.ndarray:
    """Write a file set, and return a trait that is half heritable.

    Cohorts with the same p come from one population. n must be a multiple of 4, and p
    of 500.
    """
    population = np.random.default_rng(p)
    rng = np.random.default_rng([p, seed])
    batch = _BLOCKS_AT_ONCE * BLOCK
    signal = np.zeros(n)
    variance = 0.0
    with open(f"{stem}.bed", "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for _ in range(p // batch):
            frequency = float(population.choice(_FREQUENCIES))
            alleles = _chromosomes(frequency, n // 4, rng)
            bed.write(_calls(alleles, rng).data)
            causal = population.choice(batch, batch // VARIANTS_PER_EFFECT, replace=False)
            effects = population.normal(size=len(causal))
            bits = np.unpackbits(alleles[causal], axis=1, bitorder="little")
            signal += effects @ (bits[:, ::2] + bits[:, 1::2] - 2 * frequency)
            variance += 2 * frequency * (1 - frequency) * effects @ effects
    people = (f"{seed} person{i} 0 0 0 -9\n" for i in range(n))
    Path(f"{stem}.fam").write_text("".join(people))
    variants = (f"1\trs{j}\t0\t{1000 * (j + 1)}\tA\tG\n" for j in range(p))
    Path(f"{stem}.bim").write_text("".join(variants))
    return signal / np.sqrt(variance) + rng.normal(size=n)
