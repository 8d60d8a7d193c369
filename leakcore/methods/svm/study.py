"""Every kernel at every number of zones, scored by the paper's recipe and under field conditions."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from leakcore.arrays import BoolArray
from leakcore.errors import InputError
from leakcore.methods.svm import field, paper
from leakcore.methods.svm.choice import FIELD_ACCURACY_WANTED, Choice, field_rule, paper_rule
from leakcore.methods.svm.field import FieldSamples
from leakcore.methods.svm.leak_set import LeakSet, simulate_leak_set
from leakcore.methods.svm.settings import KERNELS, Kernel, ZoneSettings
from leakcore.methods.svm.trial import Task, Trial, run_trial
from leakcore.methods.svm.zoning import Zoning, cluster_junctions
from leakcore.parallel import run_jobs
from leakcore.progress import Progress, silent, stage
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.visibility import SEEN_ABOVE_ERRORS, leak_sensors, leak_weights_m


@dataclass(frozen=True, eq=False)
class Structure:
    kernel: Kernel
    zones: int
    paper: Trial
    field: Trial
    kept_share: float
    """Of the paper's samples, after its filter."""

    @property
    def choice(self) -> Choice:
        return Choice(self.kernel, self.zones)

    @property
    def paper_accuracy(self) -> float:
        return self.paper.accuracy

    @property
    def field_accuracy(self) -> float:
        return self.field.accuracy


@dataclass(frozen=True, eq=False)
class ZoneStudy:
    settings: ZoneSettings
    sensor_names: tuple[str, ...]
    structures: tuple[Structure, ...]
    zonings: dict[int, Zoning]
    """The working zones, by their number."""
    paper_zonings: dict[int, Zoning]
    blind: BoolArray
    """The junctions where even the largest field leak is lost in the noise."""
    paper_leaks: LeakSet
    samples: FieldSamples

    def structure(self, choice: Choice) -> Structure | None:
        return next((structure for structure in self.structures if structure.choice == choice), None)

    @property
    def paper_choice(self) -> Choice | None:
        return paper_rule({structure.choice: structure.paper_accuracy for structure in self.structures})

    @property
    def recommended(self) -> Structure:
        choice = field_rule({structure.choice: structure.field_accuracy for structure in self.structures})
        return cast(Structure, self.structure(choice))

    @property
    def reason(self) -> str:
        """Why that structure is recommended."""
        best, wanted = self.recommended, f"{100 * FIELD_ACCURACY_WANTED:.0f} %"
        if best.zones == 1:
            return "A leak looks the same to these sensors wherever it is, so there is one zone. Add loggers."
        right = f"It names the right zone for {100 * best.field_accuracy:.1f} % of leaks under field conditions"
        if best.field_accuracy < FIELD_ACCURACY_WANTED:
            return f"{right}. No structure reaches {wanted}, and this comes nearest. More loggers would help."
        if best.zones == max(self.zonings):
            return f"{right}, with the most zones that were tried. More may stay above {wanted} too."
        return f"{right}. More zones would be smaller to search, but fall below {wanted}."


def study_zones(
    baseline: Baseline,
    settings: ZoneSettings,
    seed: int = 0,
    progress: Progress = silent,
    earlier: ZoneStudy | None = None,
) -> ZoneStudy:
    """An `earlier` study of the same baseline lends its simulated leaks."""
    network, sensors = baseline.network, leak_sensors(baseline.sensors)
    if not sensors:
        raise InputError("Zones need at least one pressure logger or flow meter. Add some to the district.")
    baseline = Baseline(network, sensors, baseline.state)
    paper_sizes_lps = 0.0, paper.largest_leak_lps(network)
    paper_leaks = (earlier and earlier.paper_leaks) or simulate_leak_set(
        baseline, paper_sizes_lps, paper.sample_count(network), seed, stage(progress, 0, 0.3)
    )
    simulated = [paper_leaks, earlier.samples.leaks] if earlier else [paper_leaks]
    samples = field.field_samples(baseline, settings.conditions, seed, stage(progress, 0.3, 0.5), simulated)

    progress(0.5, "Drawing zones")
    drops_m = paper.pressure_changes_m(baseline, paper_leaks.responses)
    paper_zonings = {count: cluster_junctions(network, drops_m, count, seed) for count in settings.zone_counts}
    drawn = paper_zonings if settings.grouping == "drop" else pattern_zonings(baseline, samples, settings, seed)
    # Where the sensors tell few junctions apart, several counts give the same zones.
    paper_zonings = {zoning.count: paper_zonings[asked] for asked, zoning in sorted(drawn.items(), reverse=True)}
    zonings = {zoning.count: zoning for _, zoning in sorted(drawn.items())}

    kept_m, kept = paper.apply_filter(paper.pressure_changes_m(baseline, paper_leaks.changes))
    inputs = field.patterns(samples.measured, samples.covariance)
    choices = [Choice(kernel, count) for count in zonings for kernel in KERNELS]
    tasks = [
        task
        for choice in choices
        for task in (
            Task(choice.kernel, paper_zonings[choice.zones], paper_leaks.junctions[kept], kept_m, noisy=False),
            Task(choice.kernel, zonings[choice.zones], samples.leaks.junctions, inputs),
        )
    ]
    trials = run_jobs(run_trial, tasks, stage(progress, 0.55, 1), "Comparing classifiers")
    structures = tuple(
        Structure(choice.kernel, choice.zones, by_paper, in_field, float(kept.mean()))
        for choice, by_paper, in_field in zip(choices, trials[::2], trials[1::2], strict=True)
    )
    strength = np.linalg.norm(field.in_errors(samples.leaks.responses, samples.covariance), axis=1)
    return ZoneStudy(
        settings=settings,
        sensor_names=tuple(sensor.name for sensor in sensors),
        structures=structures,
        zonings=zonings,
        paper_zonings=paper_zonings,
        blind=strength < SEEN_ABOVE_ERRORS,
        paper_leaks=paper_leaks,
        samples=samples,
    )


def pattern_zonings(baseline: Baseline, samples: FieldSamples, settings: ZoneSettings, seed: int) -> dict[int, Zoning]:
    """Zones of like pattern, by the number asked for. Weighting by pipe evens out what a crew must walk."""
    network = baseline.network
    rows = field.patterns(samples.leaks.responses, samples.covariance)
    weights_m = leak_weights_m(network)
    return {count: cluster_junctions(network, rows, count, seed, weights_m) for count in settings.zone_counts}
