"""Trains an ANFIS for a network and its gauges."""

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.methods.anfis.examples import Examples, make_examples
from leakcore.methods.anfis.inputs import fit_reduction
from leakcore.methods.anfis.learning import back_propagate, hybrid_rule
from leakcore.methods.anfis.locator import AnfisLocator
from leakcore.methods.anfis.rules import grid_partition, subtractive_clustering
from leakcore.methods.anfis.settings import AnfisSettings
from leakcore.methods.anfis.sugeno import Sugeno
from leakcore.methods.neural.backend import repeatable, require_tensorflow
from leakcore.methods.neural.envelope import fit_envelope
from leakcore.progress import Progress, silent, stage
from leakcore.simulation.baseline import Baseline

# One gauge shows that there is a leak; only a second says anything of where.
LEAST_GAUGES = 2
# The study's split; the rest is held out.
_TRAINING_SHARE = 0.7
# Each scenario is seen about 100 times, with fresh gauge noise every time.
_STEPS_PER_SCENARIO = 0.8
# Training time follows the number of consequent coefficients, so many suspects and inputs leave room for fewer rules.
_MOST_COEFFICIENTS = 250_000


def train_anfis(
    baseline: Baseline, settings: AnfisSettings | None = None, seed: int = 0, progress: Progress = silent
) -> AnfisLocator:
    settings = settings or AnfisSettings()
    training, _ = split_examples(baseline, settings, seed, stage(progress, 0, 0.25))
    return learn(baseline, training, settings, seed, stage(progress, 0.25, 1))


def split_examples(
    baseline: Baseline, settings: AnfisSettings, seed: int, progress: Progress = silent
) -> tuple[Examples, Examples]:
    """Scenarios to train on, and those held out."""
    if len(baseline.sensors) < LEAST_GAUGES:
        raise InputError(f"ANFIS needs at least {LEAST_GAUGES} pressure gauges. Add them to the district's sensors.")
    require_tensorflow()
    examples = make_examples(baseline, settings, seed, progress)
    if not np.any(np.abs(examples.changes) > baseline.errors):
        raise InputError(
            "No simulated leak moves a gauge by more than its error. "
            "Train on larger leaks, state the gauges' accuracy, or move them further from the source."
        )
    count = round(_TRAINING_SHARE * len(examples))
    return examples[:count], examples[count:]


@repeatable()
def learn(
    baseline: Baseline, examples: Examples, settings: AnfisSettings, seed: int, progress: Progress = silent
) -> AnfisLocator:
    reduction = fit_reduction(examples.changes, baseline.errors)
    unit_lps = float(examples.sizes_lps.max())
    targets = (examples.targets_lps() / unit_lps).astype(np.float32)

    def draw(rng: np.random.Generator, count: int) -> list[FloatArray]:
        rows = rng.integers(len(examples), size=count)
        return [*reduction.apply(rng.normal(examples.changes[rows], baseline.errors)), targets[rows]]

    inputs, _ = reduction.apply(np.random.default_rng(seed).normal(examples.changes, baseline.errors))
    train = hybrid_rule if settings.learning == "hybrid" else back_propagate
    steps = round(_STEPS_PER_SCENARIO * len(examples))
    system = train(_lay_out_rules(inputs, targets.shape[1], settings), draw, steps, seed, progress)
    names = tuple(sensor.name for sensor in baseline.sensors)
    envelope = fit_envelope(examples.changes, baseline.errors, seed)
    return AnfisLocator(names, settings, examples.suspects, reduction, system, unit_lps, envelope)


def _lay_out_rules(inputs: FloatArray, outputs: int, settings: AnfisSettings) -> Sugeno:
    most_rules = min(settings.most_rules, _MOST_COEFFICIENTS // ((inputs.shape[1] + 1) * outputs))
    if settings.structure == "clusters":
        return subtractive_clustering(inputs, outputs, settings.radius, most_rules)
    return grid_partition(inputs, outputs, settings.structure, settings.memberships, most_rules)
