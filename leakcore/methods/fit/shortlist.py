"""Sets of junctions whose linear signatures add up to a change in readings.

Signatures and changes are in units of each sensor's error, so a misfit is a chi-square.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from leakcore.arrays import FloatArray, IntArray

# Sets scored in one pass, about 20 ms of work: every pair of 700 junctions, or every triple of 100.
_SETS_PER_PASS = 500_000
# The most sets returned, and so the most answers that can be shown as fitting equally.
MOST_SETS = 500
# Where not every set can be tried, this many of the best have each member exchanged in turn, at most so often.
_EXCHANGED_SETS, _EXCHANGE_PASSES = 12, 6
# A prior that no leak exceeds 1,000 L/s, which keeps junctions with equal or no signatures solvable.
_RIDGE_PER_LPS2 = 1e-6
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Shortlist:
    junctions: IntArray
    """One set per row, in rising order within it; the best set first."""
    flows_lps: FloatArray
    misfits: FloatArray
    misfit_by_junction: FloatArray
    """The least misfit of any set tried that holds each junction."""


def shortlist(signatures: FloatArray, change: FloatArray, leaks: int, starts: IntArray) -> Shortlist:
    """The best sets of this many leaks, all of positive flow. `starts` are promising sets with one leak fewer."""
    count = len(signatures)
    room = max(_SETS_PER_PASS // count, 1)
    if comb(count, leaks - 1) <= room:
        return _extend(signatures, change, np.array(list(combinations(range(count), leaks - 1)), int))

    # Two distant leaks can look like one between them, so the best smaller sets are not enough to start from.
    spread = _unlike_junctions(signatures, room if leaks == 2 else int(np.sqrt(2 * room)))
    bases = np.vstack([starts[:room], np.array(list(combinations(spread, leaks - 1)), int).reshape(-1, leaks - 1)])
    found = _extend(signatures, change, bases)
    for _ in range(_EXCHANGE_PASSES):
        best = found.junctions[:_EXCHANGED_SETS]
        bases = np.unique(np.vstack([np.delete(best, member, axis=1) for member in range(leaks)]), axis=0)
        if not len(bases):
            break
        found = _merge(found, _extend(signatures, change, bases))
        if np.array_equal(found.junctions[:_EXCHANGED_SETS], best):
            break
    return found


def _extend(signatures: FloatArray, change: FloatArray, bases: IntArray) -> Shortlist:
    """Least squares for every base joined by every junction, by eliminating the base from the normal equations."""
    base_count, size = bases.shape
    rows = np.arange(base_count)[:, None]
    squares = np.einsum("js,js->j", signatures, signatures) * (1 + _ROUNDING) + _RIDGE_PER_LPS2
    overlaps = signatures @ change
    cross = (signatures[bases.ravel()] @ signatures.T).reshape(base_count, size, len(signatures))
    gram = np.take_along_axis(cross, bases[:, None, :], axis=2)
    gram[:, range(size), range(size)] = squares[bases]
    inverse = np.linalg.inv(gram)
    alone_lps = np.einsum("bkl,bl->bk", inverse, overlaps[bases])
    displaced = inverse @ cross

    pull = overlaps - np.einsum("bk,bkj->bj", alone_lps, cross)
    added_lps = pull / np.maximum(squares - np.einsum("bkj,bkj->bj", displaced, cross), _ROUNDING * squares)
    base_lps = alone_lps[:, :, None] - displaced * added_lps[:, None, :]
    misfits = change @ change - np.sum(alone_lps * overlaps[bases], axis=1, keepdims=True) - pull * added_lps
    misfits[(added_lps <= 0) | (base_lps <= 0).any(axis=1)] = np.inf
    misfits[rows, bases] = np.inf

    # A set turns up once for each of its members.
    kept = min(MOST_SETS * (size + 1), misfits.size)
    base, added = np.unravel_index(np.argpartition(misfits, kept - 1, axis=None)[:kept], misfits.shape)
    junctions = np.column_stack([bases[base], added])
    flows_lps = np.column_stack([base_lps[base, :, added], added_lps[base, added]])
    return _ranked(junctions, flows_lps, misfits[base, added], misfits.min(axis=0))


def _merge(first: Shortlist, second: Shortlist) -> Shortlist:
    return _ranked(
        np.vstack([first.junctions, second.junctions]),
        np.vstack([first.flows_lps, second.flows_lps]),
        np.concatenate([first.misfits, second.misfits]),
        np.minimum(first.misfit_by_junction, second.misfit_by_junction),
    )


def _ranked(junctions: IntArray, flows_lps: FloatArray, misfits: FloatArray, by_junction: FloatArray) -> Shortlist:
    within = junctions.argsort(axis=1)
    junctions, flows_lps = np.take_along_axis(junctions, within, 1), np.take_along_axis(flows_lps, within, 1)
    distinct = np.unique(junctions @ len(by_junction) ** np.arange(junctions.shape[1]), return_index=True)[1]
    distinct = distinct[np.isfinite(misfits[distinct])]
    best = distinct[np.argsort(misfits[distinct], kind="stable")[:MOST_SETS]]
    np.minimum.at(by_junction, junctions[best], misfits[best, None])
    return Shortlist(junctions[best], flows_lps[best], misfits[best].clip(min=0), by_junction)


def _unlike_junctions(signatures: FloatArray, count: int) -> list[int]:
    """Junctions whose signatures point as far from each other as can be."""
    lengths = np.linalg.norm(signatures, axis=1)
    directions = signatures / lengths.clip(min=_ROUNDING)[:, None]
    likeness = np.where(lengths > np.sqrt(_RIDGE_PER_LPS2), -1.0, 1.0)
    picked = []
    for _ in range(min(count, len(signatures))):
        picked.append(int(likeness.argmin()))
        likeness = np.maximum(likeness, directions @ directions[picked[-1]])
    return picked
