"""A USRP's references and its time.

Waits poll and sleep: gr-uhd's own blocking calls would hold the GIL.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from gnuradio import uhd

from relay_sdr.errors import InputError
from relay_sdr.settings.radio import RadioSettings

Fact: TypeAlias = tuple[str, str]
"""A subject, and what the radio says of it."""

_POLL_SECONDS = 0.02
_EDGE_WAIT_SECONDS = 2.5
_EDGE_TOLERANCE_SECONDS = 0.5e-6
_MAX_HOST_ERROR_SECONDS = 0.4
"""Leaves 0.2 s between seconds: hosts that close together name an edge alike, or one stops."""
_ATTEMPTS = 3


def wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while True:
        expired = time.monotonic() > deadline  # Read first, so that a stall gets one more look.
        if condition():
            return True
        if expired:
            return False
        time.sleep(_POLL_SECONDS)


def check_fitted_gpsdo(usrp: Any, radio: RadioSettings, is_b2xx: bool) -> None:
    """Raises InputError if the sources need a GPSDO that is absent, or one that is there hinders.

    Only its sensors show a GPSDO: an X310 offers the source "gpsdo" with or without one.
    """
    is_fitted = "gps_locked" in usrp.get_mboard_sensor_names(0)
    for name in ("clock_source", "time_source"):
        if getattr(radio, name) == "gpsdo" and not is_fitted:
            raise InputError(
                f'radio.{name} is "gpsdo", but the radio has no GPSDO, or it is turned off. '
                'Fit one, or give "external" and connect a reference.'
            )
    if is_fitted and is_b2xx and radio.clock_source == "external":
        raise InputError(
            'radio.clock_source is "external", but this radio has a GPSDO fitted, and a B200 or '
            "B210 then cannot use an external 10 MHz. Take the GPSDO out, or give "
            'sync.mode = "free" and "internal" for both sources.'
        )


def await_references(usrp: Any, radio: RadioSettings) -> Iterator[Fact]:
    """gr-uhd looks at the lock only before a source can be chosen, and then only warns."""

    def is_locked(sensor: str) -> bool:
        return wait_for(lambda: usrp.get_mboard_sensor(sensor, 0).to_bool(), radio.lock_seconds)

    sensors = usrp.get_mboard_sensor_names(0)
    if "gpsdo" in (radio.clock_source, radio.time_source):
        name = "clock_source" if radio.clock_source == "gpsdo" else "time_source"
        if not is_locked("gps_locked"):
            raise InputError(
                f'radio.{name} is "gpsdo", but GPS did not lock in {radio.lock_seconds:g} s. '
                "Give its antenna a view of the sky, and raise radio.lock_seconds."
            )
        yield "GPS", "locked"
    if radio.clock_source == "internal":
        yield "10 MHz", "internal"
    elif "ref_locked" not in sensors:
        yield "10 MHz", f"{radio.clock_source}; the radio has no lock sensor"
    elif is_locked("ref_locked"):
        yield "10 MHz", f"{radio.clock_source}, locked"
    else:
        raise InputError(
            f'radio.clock_source is "{radio.clock_source}", but the radio did not lock to it in '
            f"{radio.lock_seconds:g} s. Check the 10 MHz cable and its level."
        )


def set_time_from_host(usrp: Any) -> Fact:
    """Near enough to keep frame numbers rising when a node restarts."""
    usrp.set_time_now(uhd.time_spec(time.time()), 0)
    return "time", "free-running, set from this host's clock"


def set_time_from_pps(usrp: Any, radio: RadioSettings) -> Fact:
    """Give each PPS edge its Unix second, so that radios agree whenever each one starts.

    A time that is right at the next edge is left alone.
    """
    for attempt in range(_ATTEMPTS + 1):
        _await_edge(usrp, radio)
        second, evidence = _name_last_edge(usrp, radio)
        edge = usrp.get_time_last_pps(0)
        error = edge.get_full_secs() - second + edge.get_frac_secs()
        if abs(error) < _EDGE_TOLERANCE_SECONDS:
            return "PPS", f"{radio.time_source}; {evidence}"
        if attempt < _ATTEMPTS:
            usrp.set_time_next_pps(uhd.time_spec(second + 1, 0.0))
            _await_edge(usrp, radio)  # Some radios latch their old time at this edge.
    raise InputError(
        f"the radio's time is {error:+.3g} s off the PPS a second after it was set. Check that "
        "radio.clock_source and radio.time_source are fed by one reference."
    )


def _await_edge(usrp: Any, radio: RadioSettings) -> None:
    before = usrp.get_time_last_pps(0).get_real_secs()
    if not wait_for(
        lambda: usrp.get_time_last_pps(0).get_real_secs() != before, _EDGE_WAIT_SECONDS
    ):
        raise InputError(
            f'radio.time_source is "{radio.time_source}", but no PPS came in '
            f"{_EDGE_WAIT_SECONDS:g} s. Check the PPS cable and its level."
        )


def _name_last_edge(usrp: Any, radio: RadioSettings) -> tuple[int, str]:
    if radio.time_source == "gpsdo":
        return usrp.get_mboard_sensor("gps_time", 0).to_int(), "seconds named by GPS"
    # A slow reply can only make the host look further ahead.
    ahead = min(-usrp.get_time_now(0).get_real_secs() + time.time() for _ in range(5))
    on_host = usrp.get_time_last_pps(0).get_real_secs() + ahead
    second = round(on_host - radio.pps_phase_seconds)
    where = f"falls {on_host % 1:.2f} s into this host's second"
    if abs(on_host - radio.pps_phase_seconds - second) > _MAX_HOST_ERROR_SECONDS:
        raise InputError(
            f"the PPS {where}, so the hosts might number it differently. Keep their clocks "
            f"together with NTP, and set radio.pps_phase_seconds = {on_host % 1:.1f} on all three."
        )
    return second, where
