"""A grid of runs, on either engine, on this machine's cores or on a Dask cluster."""

from relay_sdr.tools.sweep.axes import parse_axes
from relay_sdr.tools.sweep.plan import Plan, plan_sweep
from relay_sdr.tools.sweep.runner import run_sweep, stored_plan

__all__ = ["Plan", "parse_axes", "plan_sweep", "run_sweep", "stored_plan"]
