"""A grid of runs: simulated on this machine's cores or a Dask cluster, or made by a lab."""

from relay_sdr.tools.sweep.axes import parse_axes
from relay_sdr.tools.sweep.folder import read_plan
from relay_sdr.tools.sweep.plan import Plan, plan_lab_sweep, plan_sweep
from relay_sdr.tools.sweep.runner import run_sweep

__all__ = ["Plan", "parse_axes", "plan_lab_sweep", "plan_sweep", "read_plan", "run_sweep"]
