import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.methods.hybrid_ann.cases import on_links, visible_junctions
from leakcore.methods.hybrid_ann.meters import best_possible, choose_meters, gain_over_random


def test_chosen_meters_beat_every_random_choice_on_other_cases(metered_grid):
    gain = gain_over_random(on_links(metered_grid, choose_meters(metered_grid, 4, 0.05), 0.05), seed=1)
    assert gain.chosen.both > max(success.both for success in gain.random)


def test_noise_ruins_five_meters_but_not_fifty(metered_grid):
    fine, coarse = best_possible(metered_grid, [0.001, 0.05])
    assert coarse.both < 0.6 < 0.9 < fine.both
    assert best_possible(on_links(metered_grid, range(50)), [0.05])[0].both > 0.99


def test_a_leak_upstream_of_every_meter_is_hidden(metered_grid):
    assert np.array_equal(visible_junctions(metered_grid), np.arange(1, 30))


def test_more_meters_than_pipes_are_refused(metered_grid):
    with pytest.raises(InputError, match="between 1 and 50"):
        choose_meters(metered_grid, 51, None)
