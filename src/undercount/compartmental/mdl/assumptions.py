"""The chains under other assumptions, which the interval spans.

They are always posterior modes, and do without step 2, which keeps the total.
"""

from functools import partial
from itertools import product

from undercount.compartmental.mdl.calibrators import Calibrator
from undercount.compartmental.mdl.chains import Chains, PeriodFit
from undercount.compartmental.mdl.notices import ImpossibleHiddenStart
from undercount.errors import NumericalError
from undercount.tasks import ParallelMap

# The data fix neither the hidden start nor the weight, so the interval spans these multiples of each.
SIZE_FACTORS = (1.0, 1 / 3, 3.0)
WEIGHT_FACTORS = (1.0, 0.1, 10.0)
_SEARCHED_SIZES = (0.1, 1 / 3, 1.0, 3.0, 10.0)


def _chain_under(chains: Chains, method: str, assumed: tuple[float, float]) -> list[PeriodFit] | None:
    """For multiples of the hidden start and of the weight. None if the model cannot be run."""
    size, weight = assumed
    at_mode = Calibrator()
    try:
        baseline = chains.baseline(size, at_mode)
        if method == "base":
            return baseline
        return chains.mdl(baseline, size, weight * chains.settings.mdl_weight, 0, at_mode)
    except NumericalError:
        return None


def searched_size(chains: Chains, parallel_map: ParallelMap) -> float:
    """The multiple of the hidden start with the shortest code. Only anchors can tell them apart."""
    found = parallel_map(partial(_chain_under, chains, "mdl"), [(size, 1.0) for size in _SEARCHED_SIZES])
    lengths = {
        size: sum(part.search.costs.min() for part in chain if part.search)
        for size, chain in zip(_SEARCHED_SIZES, found, strict=True)
        if chain
    }
    return min(lengths, key=lambda size: lengths[size], default=1.0)


def other_assumptions(
    chains: Chains, method: str, size: float, parallel_map: ParallelMap
) -> list[list[PeriodFit]]:
    """A chain for each other combination of hidden start and weight, about the multiple `size`."""
    sizes = [size * factor for factor in SIZE_FACTORS]
    assumed = list(product(sizes, WEIGHT_FACTORS if method == "mdl" else [1.0]))[1:]
    found = list(parallel_map(partial(_chain_under, chains, method), assumed))
    for failed in dict.fromkeys(each[0] for each, chain in zip(assumed, found, strict=True) if not chain):
        chains.warnings.append(ImpossibleHiddenStart(failed))
    return [chain for chain in found if chain]
