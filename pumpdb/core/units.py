"""EPANET's own unit factors. They are rounded, and results agree with EPANET's only if ours are rounded alike."""

from dataclasses import dataclass

from pumpdb.core.links import LinkKind

METRES_PER_FT = 0.3048
PSI_PER_FT = 0.4333
KW_PER_HP = 0.7457
WATER_VISCOSITY_FT2_PER_S = 1.1e-5

FLOWS_PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
"""In the order of the toolkit's codes."""
_FIRST_METRIC = 5


@dataclass(frozen=True)
class Units:
    """The model's units by name, and how many of each make one internal unit (EPANET's own factors)."""

    flow: str
    length: str
    pressure: str
    flow_per_cfs: float
    length_per_ft: float
    pressure_per_ft: float


def setting_unit(kind: int, units: Units) -> float:
    """How many of the model's units make one internal unit of such a link's setting."""
    if kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
        return units.pressure_per_ft
    return units.flow_per_cfs if kind == LinkKind.FCV else 1.0


def units_of(flow_code: int, pressure_code: int, specific_gravity: float) -> Units:
    """The units that the toolkit's codes stand for."""
    flow, flow_per_cfs = list(FLOWS_PER_CFS.items())[flow_code]
    length, length_per_ft = ("m", METRES_PER_FT) if flow_code >= _FIRST_METRIC else ("ft", 1.0)
    psi = PSI_PER_FT * specific_gravity
    pressure, pressure_per_ft = (
        ("psi", psi),
        ("kPa", 6.895 * psi),
        ("m", METRES_PER_FT),
        ("bar", 0.068948 * psi),
        ("ft", 1.0),
    )[pressure_code]
    return Units(flow, length, pressure, flow_per_cfs, length_per_ft, pressure_per_ft)
