"""Reads an EPANET `.inp` file. EPANET's own parser is the authority on what it says."""

import codecs
import re
from contextlib import suppress

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.network.epanet import EN, EpanetError, Project
from leakcore.network.geometry import complete_layout
from leakcore.network.model import LinkKind, Network

# EPANET gives viscosity relative to water at 20 °C, which it takes as 1.1e-5 ft²/s.
_WATER_VISCOSITY_M2_S = 1.1e-5 * 0.3048**2
_FILE_DIRECTIVE = re.compile(r"^[ \t]*\"?(HYDR\S*\s+\"?(USE|SAVE)|FILE|MAP)\b.*$", re.IGNORECASE | re.MULTILINE)


def read_network(data: bytes, name: str = "network.inp") -> Network:
    """The network in an `.inp` file's bytes; `name` is for messages."""
    try:
        return parse_network(_without_file_names(_decode(data)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def parse_network(inp_text: str) -> Network:
    """The network in text that is known to be safe: a `Network.inp_text`, or a model that we generated."""
    with Project(inp_text) as project:
        call = project.call
        nodes = range(1, call("getcount", EN.EN_NODECOUNT) + 1)
        links = range(1, call("getcount", EN.EN_LINKCOUNT) + 1)
        if not links:
            raise InputError("the file holds no pipes. Export the model from EPANET as an .inp file.")
        link_kind = np.array([call("getlinktype", link) for link in links])
        link_nodes = np.array([call("getlinknodes", link) for link in links]) - 1
        length_m = project.link_values(EN.EN_LENGTH)
        xy = np.array([_coordinates(project, node) for node in nodes])
        return Network(
            inp_text=inp_text,
            us_units=project.file_flow_units < EN.EN_LPS,
            headloss=("H-W", "D-W", "C-M")[int(call("getoption", EN.EN_HEADLOSSFORM))],
            viscosity_m2_s=call("getoption", EN.EN_SP_VISCOS) * _WATER_VISCOSITY_M2_S,
            emitter_exponent=call("getoption", EN.EN_EMITEXPON),
            node_ids=tuple(call("getnodeid", node) for node in nodes),
            node_kind=np.array([call("getnodetype", node) for node in nodes]),
            elevation_m=project.node_values(EN.EN_ELEVATION),
            emitter_lps=project.node_values(EN.EN_EMITTER),
            xy=complete_layout(xy, link_nodes, length_m),
            laid_out=bool(np.isnan(xy).any(axis=1).mean() > 0.5),
            link_ids=tuple(call("getlinkid", link) for link in links),
            link_kind=link_kind,
            link_nodes=link_nodes,
            length_m=length_m,
            diameter_mm=project.link_values(EN.EN_DIAMETER),
            roughness=project.link_values(EN.EN_ROUGHNESS),
            minor_loss=project.link_values(EN.EN_MINORLOSS),
            closed_at_start=project.link_values(EN.EN_INITSTATUS) == EN.EN_CLOSED,
            vertices={
                link - 1: np.array([call("getvertex", link, bend + 1) for bend in range(bends)])
                for link in links
                if (bends := call("getvertexcount", link))
            },
            curves={
                link - 1: _curve_points(project, curve)
                for link in links
                if (curve := _curve_of(project, link, link_kind[link - 1]))
            },
            link_tags={link - 1: tag for link in links if (tag := call("gettag", EN.EN_LINK, link))},
        )


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text.replace("\0", ""))


def _without_file_names(text: str) -> str:
    """Blank the options that make EPANET read or write a file, keeping the line numbers."""
    sections = re.split(r"(?m)^(?=[ \t]*\[)", text)
    risky = ("[OPTIONS", "[REPORT")
    return "".join(_FILE_DIRECTIVE.sub("", s) if s.lstrip().upper().startswith(risky) else s for s in sections)


def _coordinates(project: Project, node: int) -> list[float]:
    with suppress(EpanetError):
        return list(project.call("getcoord", node))
    return [np.nan, np.nan]


def _curve_of(project: Project, link: int, kind: int) -> int:
    if kind == LinkKind.PUMP:
        return int(project.call("getlinkvalue", link, EN.EN_PUMP_HCURVE))
    return int(project.call("getlinkvalue", link, EN.EN_GPV_CURVE)) if kind == LinkKind.GPV else 0


def _curve_points(project: Project, curve: int) -> FloatArray:
    points = range(1, project.call("getcurvelen", curve) + 1)
    return np.array([project.call("getcurvevalue", curve, point) for point in points])
