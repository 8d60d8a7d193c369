"""The only module that touches EPANET: an open project in metres and L/s, whatever the file's units."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any, Self

import epanet
import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore.arrays import FloatArray
from leakcore.errors import InputError

__all__ = ["EN", "LONGEST_LINE", "EpanetError", "Project"]

# EPANET reads at most 1,023 bytes at a time, and would take the rest of a longer line for a new one.
LONGEST_LINE = 1000
# EPANET's codes up to this one are warnings (negative pressures, an unbalanced solve); the rest are errors.
_LAST_WARNING = 100
_CANNOT_SOLVE = 110
# A broken file can fail on every line; the first few show what is wrong.
_REASONS_SHOWN = 12
_KW_PER_HP = 0.7457
_COMMENT_OR_FOREIGN_WORD = re.compile(r';.*|(?<![^ \t\n])(?:"[^"\n;]*"|[^ \t\n;]*[^\x00-\x7f][^ \t\n;]*)')


class EpanetError(InputError):
    """EPANET refused the model, or could not solve it."""


class Project:
    """An open EPANET project. It belongs to one thread; indexes in `call` count from 1, as in the toolkit."""

    def __init__(self, inp_text: str) -> None:
        self._handle = None
        self.warning = ""
        ascii_text, self._names = _in_ascii(inp_text)
        with tempfile.TemporaryDirectory(prefix="leakcore-") as folder:
            path = Path(folder, "model.inp")
            path.write_bytes(ascii_text.encode())
            self._handle = epanet.EN_createproject()[1]
            # Without a report file EPANET writes to stdout.
            code = epanet.EN_open(self._handle, str(path), os.devnull, "")[0]
            if code > _LAST_WARNING:
                self.close()
                raise EpanetError(_rejection(path, code, self._names))
        self.file_flow_units: int = self.call("getflowunits")
        self.call("setstatusreport", EN.EN_NONE)
        self.call("setflowunits", EN.EN_LPS)
        self.call("setoption", EN.EN_PRESS_UNITS, EN.EN_METERS)
        # EPANET 2.3 holds a constant-power pump's power in horsepower, but under metric units solves it as kW.
        power_hp = self.link_values(EN.EN_PUMP_POWER)
        pumps = np.flatnonzero(power_hp)
        self.set_link_values(EN.EN_PUMP_POWER, pumps, _KW_PER_HP * power_hp[pumps])

    def call(self, function: str, *arguments: Any) -> Any:
        """The toolkit function `EN_<function>`, returning its one result or a list of several."""
        code, *results = getattr(epanet, f"EN_{function}")(self._handle, *arguments)
        if code > _LAST_WARNING:
            advice = " Run the model in EPANET to find the cause." * (code == _CANNOT_SOLVE)
            raise EpanetError(f"EPANET: {_message(code)}.{advice}")
        if code:
            self.warning = _message(code)
        if len(results) != 1:
            return results
        return self._names.get(results[0], results[0]) if isinstance(results[0], str) else results[0]

    def node_values(self, quantity: int) -> FloatArray:
        return np.array(self.call("getnodevalues", quantity))

    def link_values(self, quantity: int) -> FloatArray:
        return np.array(self.call("getlinkvalues", quantity))

    def set_node_values(self, quantity: int, nodes: Any, values: Any) -> None:
        """Set one quantity at these nodes, counted from 0."""
        self._set_each(epanet.EN_setnodevalue, quantity, nodes, values)

    def set_link_values(self, quantity: int, links: Any, values: Any) -> None:
        """Set one quantity of these links, counted from 0."""
        self._set_each(epanet.EN_setlinkvalue, quantity, links, values)

    def _set_each(self, setter: Any, quantity: int, indexes: Any, values: Any) -> None:
        handle = self._handle
        for index, value in zip(np.asarray(indexes).tolist(), np.asarray(values, float).tolist(), strict=True):
            if code := setter(handle, index + 1, quantity, value)[0]:
                raise EpanetError(f"EPANET: {_message(code)}.")

    def close(self) -> None:
        if self._handle is not None:
            epanet.EN_closeH(self._handle)
            epanet.EN_deleteproject(self._handle)
            self._handle = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()


def _message(code: int) -> str:
    return str(epanet.EN_geterror(code)[-1]).rstrip(".")


def _in_ascii(inp_text: str) -> tuple[str, dict[str, str]]:
    """The model with a short stand-in for each word that is not ASCII, and the word behind each stand-in.

    EPANET allows a name 31 bytes, which one in Persian or Chinese can outgrow on its way from a code page to UTF-8.
    """
    if inp_text.isascii():
        return inp_text, {}
    stand_ins: dict[str, str] = {}

    def replacement(word: re.Match[str]) -> str:
        if word[0].isascii():
            return word[0]
        # A section's heading is known by its start, whatever follows.
        if word[0].startswith((";", "[")):
            return word[0].encode("ascii", "replace").decode()
        return stand_ins.setdefault(word[0].strip('"'), f"~{len(stand_ins)}~")

    lines = _COMMENT_OR_FOREIGN_WORD.sub(replacement, inp_text).split("\n")
    return "\n".join(line[:LONGEST_LINE] for line in lines), {short: word for word, short in stand_ins.items()}


def _rejection(path: Path, code: int, names: dict[str, str]) -> str:
    """EPANET's reasons for refusing a file, which it gives only in a report."""
    report = path.with_suffix(".rpt")
    handle = epanet.EN_createproject()[1]
    epanet.EN_open(handle, str(path), str(report), "")
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)
    line_numbers: dict[str, int] = {}
    for number, line in enumerate(path.read_text("utf-8").split("\n"), 1):
        line_numbers.setdefault(" ".join(line.split()), number)
    reasons = []
    for reason, quoted in re.findall(
        r"(Error (?!200)\d+:.*)\n(?!\s*Error)(.*)|$", report.read_text("utf-8", "replace")
    ):
        if reason:
            line = " ".join(quoted.split())
            place = f" line {line_numbers[line]}: {line}" if line and line in line_numbers else f" {line}"
            reasons.append(f"{reason.strip()}{place}".strip())
    if len(reasons) > _REASONS_SHOWN:
        reasons[_REASONS_SHOWN:] = [f"and {len(reasons) - _REASONS_SHOWN} more"]
    message = "\n".join([f"EPANET cannot open the model ({_message(code)}).", *reasons])
    return re.sub(r"~\d+~", lambda short: names.get(short[0], short[0]), message)
