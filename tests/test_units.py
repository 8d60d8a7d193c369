import pytest

from leakcore.units import UNIT_SIZES, display_unit, find_unit


@pytest.mark.parametrize(
    ("spelling", "size"),
    [
        ("mH₂O", 1),
        ("Bar(g)", 10.1972),
        ("PSIG", 0.70307),
        ("feet of water", 0.3048),
        ("m³/hr", 0.27778),
        ("litres per second", 1),
        ("US gal/min", 0.06309),
        ("Ml/day", 11.574),
        ("MGD", 43.813),
        ("ft^3/s", 28.317),
    ],
)
def test_a_unit_has_its_handbook_size_in_metres_or_litres_a_second(spelling, size):
    assert UNIT_SIZES[find_unit(spelling)] == pytest.approx(size, rel=1e-4)


def test_screens_show_metric_or_us_units():
    assert display_unit("flow", us=False).text(5) == "5.0 L/s"
    assert display_unit("flow", us=True).text(5) == "79.3 gpm"
    assert display_unit("distance", us=True).to_metric(1) == pytest.approx(1.609344)
