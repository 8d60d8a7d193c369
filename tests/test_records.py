from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pytest

from leakcore.arrays import FloatArray
from leakcore.records import from_bytes, to_bytes


@dataclass
class Old:
    night: date
    flows: dict[int, tuple[str, float | None]]
    table: FloatArray


@dataclass
class New(Old):
    notes: list[str] = field(default_factory=list)


def test_a_record_comes_back_whole_and_a_later_field_takes_its_default():
    record = from_bytes(New, to_bytes(Old(date(2024, 3, 1), {7: ("۷", None)}, np.array([[1.5, np.nan]]))))
    assert (record.night, record.flows, record.notes) == (date(2024, 3, 1), {7: ("۷", None)}, [])
    np.testing.assert_array_equal(record.table, [[1.5, np.nan]])


def test_nothing_is_ever_pickled():
    with pytest.raises(ValueError, match="allow_pickle"):
        to_bytes(Old(date(2024, 3, 1), {}, np.array([object()])))
