"""Runs the points of a sweep that are still missing."""

import functools
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from relay_sdr.errors import InputError, RunError
from relay_sdr.settings import Settings
from relay_sdr.tools.sweep import cluster, local
from relay_sdr.tools.sweep.folder import (
    JOURNAL_NAME,
    create_sweep_folder,
    open_journal,
    read_plan,
    write_results,
)
from relay_sdr.tools.sweep.plan import FORMAT_VERSION, Plan, plan_sweep
from relay_sdr.tools.sweep.point import Job, Outcome

Observer = Callable[[int, str | None], None]
"""Called with the number of points finished so far, and any news for the user."""


def run_sweep(
    plan: Plan,
    out: Path | None = None,
    *,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    observe: Observer = lambda done, news: None,
    stop: threading.Event | None = None,
) -> dict[str, Any]:
    """Write results.csv, and give a summary whose `points` are its rows.

    `resume` continues the same plan in `out`, and tries its failed points again. Setting `stop`
    ends the sweep early. A point's result depends on its settings alone, never on who ran it.
    """
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError("--workers must be 1 or more, and cannot go with --scheduler.")
    if resume:
        _check_same(plan, out)
    if plan.engine == "waveform" and scheduler is None:
        from relay_sdr.node.environment import require_gnuradio

        require_gnuradio()
    with ExitStack() as stack:
        if scheduler is None:
            count = workers or local.usual_workers(plan.engine)
            measure = functools.partial(local.measure_locally, workers=count)
        else:
            client = stack.enter_context(cluster.connect(scheduler, lambda news: observe(0, news)))
            measure = functools.partial(cluster.measure_on_cluster, client=client)
        folder = out if resume and out else create_sweep_folder(out, plan)
        try:
            journal = stack.enter_context(open_journal(folder, plan))
            jobs = _missing_jobs(plan, journal.outcomes)
            damage = f"{JOURNAL_NAME} has unreadable lines, so their points are measured again"
            observe(
                done := plan.size - len(jobs), damage if journal.damaged_lines and jobs else None
            )
            if jobs and (older := _other_versions(plan, journal.outcomes)):
                observe(done, f"relay-sdr {older} measured some points: see the version column")
            try:
                with closing(measure(jobs, stop=stop or threading.Event())) as outcomes:
                    for outcome in outcomes:
                        journal.add(outcome)
                        observe(done := done + 1, _failure(plan, outcome))
            finally:
                write_results(folder, rows := _rows(plan, journal.outcomes))
        except (OSError, RunError) as error:
            cause = f"cannot write: {error.strerror}" if isinstance(error, OSError) else error
            raise RunError(f"{str(cause).rstrip('.')}. Continue with --resume {folder}") from None
    return _summary(plan, folder, rows, interrupted=done < plan.size)


def stored_plan(folder: Path) -> Plan:
    """The plan of the sweep in `folder`, checked as a new one would be."""
    stored = read_plan(folder)
    return plan_sweep(stored.settings, stored.axes, stored.engine)


def _check_same(plan: Plan, folder: Path | None) -> None:
    if folder is None:
        raise InputError("there is no folder to resume. Name the sweep's folder.")
    if difference := next(read_plan(folder).differences(plan), None):
        raise InputError(
            f"cannot resume {folder}: {difference}. Keep it as it was, or start a new sweep."
        )


def _missing_jobs(plan: Plan, outcomes: dict[int, Outcome]) -> list[Job]:
    return [
        Job(point, _settings_or_fault(plan, point), plan.engine, plan.version)
        for point in range(1, plan.size + 1)
        if point not in outcomes or outcomes[point].error
    ]


def _other_versions(plan: Plan, outcomes: dict[int, Outcome]) -> str:
    versions = {outcome.version or plan.version for outcome in outcomes.values()}
    return f"{' and '.join(sorted(versions - {plan.version})):.100}"


def _settings_or_fault(plan: Plan, point: int) -> Settings | str:
    try:
        return plan.settings_at(point)
    except InputError as error:
        return str(error)


def _failure(plan: Plan, outcome: Outcome) -> str | None:
    if not outcome.error:
        return None
    where = ", ".join(f"{key}={value}" for key, value in plan.coordinates(outcome.point).items())
    return f"point {outcome.point} ({where}) failed: {outcome.error}"


def _rows(plan: Plan, outcomes: dict[int, Outcome]) -> list[dict[str, Any]]:
    """One for each point of the grid, in its order, and all with the same columns."""
    names = dict.fromkeys(name for point in sorted(outcomes) for name in outcomes[point].figures)
    rows = []
    for point in range(1, plan.size + 1):
        outcome = outcomes.get(point, Outcome(point))
        status = "failed" if outcome.error else "done" if outcome.figures else "pending"
        rows.append(
            {
                "point": point,
                **plan.coordinates(point),
                "engine": plan.engine,
                "version": outcome.version,
                "status": status,
                **{name: outcome.figures.get(name) for name in names},
                "note": outcome.error or "; ".join(outcome.notices) or None,
            }
        )
    return rows


def _summary(
    plan: Plan, folder: Path, rows: list[dict[str, Any]], interrupted: bool
) -> dict[str, Any]:
    statuses = [row["status"] for row in rows]
    failed = statuses.count("failed")
    return {
        "format": FORMAT_VERSION,
        "version": plan.version,
        "folder": str(folder),
        "status": "interrupted" if interrupted else "failed" if failed else "complete",
        "engine": plan.engine,
        "seed": None if "run.seed" in plan.axes else plan.settings.run.seed,
        "axes": plan.axes,
        "done": statuses.count("done"),
        "failed": failed,
        "points": rows,
    }
