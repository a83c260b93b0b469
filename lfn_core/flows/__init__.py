"""The table of flows. A new flow is one file and one entry here."""

from lfn_core.flows.double_gyre import DoubleGyre
from lfn_core.flows.driven_vortex import DrivenVortex
from lfn_core.flows.flow import Flow

FLOWS: dict[str, type[Flow]] = {flow.name: flow for flow in (DrivenVortex, DoubleGyre)}

__all__ = ["FLOWS", "DoubleGyre", "DrivenVortex", "Flow"]
