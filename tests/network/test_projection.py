from dataclasses import replace

import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.network.projection import is_geographic, longitude_latitude, map_coordinates

UTM_31_NORTH = 32631


def test_coordinates_in_degrees_are_recognised_by_the_pipes_lengths(town):
    in_degrees = replace(town, xy=town.xy / (69_300, 111_200) + (-2.6, 51.45))
    schematic = replace(town, xy=town.xy / 20)
    assert is_geographic(in_degrees)
    assert longitude_latitude(in_degrees, in_degrees.xy) is in_degrees.xy
    assert longitude_latitude(schematic, schematic.xy) is None


def test_a_utm_zone_s_false_origin_is_on_its_meridian_at_the_equator(town):
    origin = np.array([[500_000.0, 0.0]])
    assert longitude_latitude(town, origin, UTM_31_NORTH) == pytest.approx(np.array([[3, 0]]))
    assert map_coordinates(town, np.array([[3.0, 0.0]]), UTM_31_NORTH) == pytest.approx(origin, abs=1e-3)


@pytest.mark.parametrize(("epsg", "message"), [(1, "not a known"), (5703, "not a known"), (4326, "not on the globe")])
def test_a_wrong_code_is_refused(town, epsg, message):
    with pytest.raises(InputError, match=message):
        longitude_latitude(town, town.xy, epsg)
