"""From a link's measurements to what the operator should change."""

from collections.abc import Iterator, Mapping

from relay_sdr.keying.source.health import EXPLANATIONS, Ailment
from relay_sdr.protocol.reports import LinkReport
from relay_sdr.roles import NAMES, Role
from relay_sdr.settings import Settings
from relay_sdr.tools.doctor.finding import Finding

_FAINT_DBFS = -65.0  # Within 10 dB of a 12-bit converter's own noise.
_CLIPPED_SHARE = 0.01
_BEACON_SHARE = 0.5  # Fading alone loses a few.
_WINDOW_SHARE = 0.9
_SHARED_OFFSET = 2e-4  # of the sample rate: several times the error of a weak beacon's estimate
_POOR_SNR_DB = 10.0
_HOPELESS_SNR_DB = 3.0
_STILL_SHARE = 0.9
_RECIPROCITY = 0.7

_FORMS = {
    "level_dbfs": "level {:.0f} dBFS",
    "snr_db": "SNR {:.1f} dB",
    "clipped": "clipped {:.0%}",
    "beacons_heard": "beacons {:.0%}",
    "delay_samples": "delay {:.1f} samples",
    "frequency_offset_hz": "offset {:+.0f} Hz",
    "reciprocity": "reciprocity {:.2f}",
    "los": "LOS {:.2f}",
    "correlation": "correlation {:.2f}",
}
_FAULT_ADVICE = {
    "frames left idle": "Raise protocol.rounds_ahead.",
    "late bursts": "Raise radio.lead_seconds, or free the host's processors.",
    "frames ordered too late": "Raise radio.lead_seconds above the control plane's delay.",
    "transmit underflows": "Lower radio.sample_rate, or free the host's processors.",
    "receiver overflows": "Lower radio.sample_rate, or free the host's processors.",
    "receiver silences": "Check the radio's cable and power.",
}


def judge_link(
    role: Role, report: LinkReport, settings: Settings, ailment: Ailment | None = None
) -> Iterator[Finding]:
    """A line of figures, and then what is wrong. `ailment` is why the node withheld its bits."""
    peer = NAMES[report.link if role == "relay" else "relay"]
    subject = f"{peer} heard by {NAMES[role]}"
    figures = {name: value for name in _FORMS if (value := getattr(report, name)) is not None}
    if not figures:
        yield Finding("problem", subject, "Nothing was measured.")
        return
    text = ", ".join(_FORMS[name].format(value) for name, value in figures.items())
    yield Finding("measured", subject, text, figures)
    yield from (complaints := list(_complaints(subject, peer, report, settings)))
    if ailment and all(complaint.status != "problem" for complaint in complaints):
        yield Finding("problem", subject, f"It gives no key: {EXPLANATIONS[ailment]}.")


def judge_faults(role: Role, counts: Mapping[str, int]) -> Iterator[Finding]:
    for what, count in counts.items():
        text = f"{what}: {count:,}. {_FAULT_ADVICE.get(what, '')}"
        yield Finding("warning", NAMES[role], text.rstrip())


def _complaints(subject: str, peer: str, link: LinkReport, settings: Settings) -> Iterator[Finding]:
    """Causes come first, and hide the symptoms that follow from them."""

    def problem(text: str) -> Finding:
        return Finding("problem", subject, text)

    def warning(text: str) -> Finding:
        return Finding("warning", subject, text)

    if (link.clipped or 0) > _CLIPPED_SHARE:
        yield problem(f"The receiver clips. Lower radio.rx_gain_db, or radio.tx_gain_db at {peer}.")
        return
    if link.level_dbfs is not None and link.level_dbfs < _FAINT_DBFS:
        yield warning("The level is near the converter's noise. Raise radio.rx_gain_db.")
    if link.beacons_heard is not None and link.beacons_heard < _BEACON_SHARE:
        timing = " that the hosts' clocks agree," if settings.sync.mode == "shared" else ""
        yield problem(
            f"Few or no beacons are heard. Check that both cables are on {settings.radio.antenna},"
            f"{timing} and that sync.search_samples covers the delay. "
            f"Then raise radio.tx_gain_db at {peer}."
        )
        return
    if (link.delay_samples or 0) > _WINDOW_SHARE * settings.sync.search_samples:
        yield warning("The delay nearly fills its window. Raise sync.search_samples.")
    offset = abs(link.frequency_offset_hz or 0) / settings.radio.sample_rate
    if settings.sync.mode == "shared" and offset > _SHARED_OFFSET:
        yield problem('The carriers differ. Check the 10 MHz cables, or give sync.mode = "free".')
        return
    if link.snr_db is not None and link.snr_db < _POOR_SNR_DB:
        text = f"The SNR is low. Raise radio.tx_gain_db at {peer}, or shorten the link."
        if settings.sync.mode == "shared" and peer != NAMES["relay"]:
            text += (  # The relay's figure includes the error of its calibration.
                f" But if {peer} hears the relay well, the phase is unsteady: check the 10 MHz, "
                'or give sync.mode = "free".'
            )
        yield problem(text) if link.snr_db < _HOPELESS_SNR_DB else warning(text)
        return
    if max(link.los or 0, link.correlation or 0) > _STILL_SHARE:
        yield warning(
            "The channel hardly fades, so it gives few keys or none. Block the line of sight and "
            "keep something moving. On a cable, set channel.emulated."
        )
    elif link.reciprocity is not None and link.reciprocity < _RECIPROCITY:
        yield problem(
            "The two directions see different channels. Use one antenna at each node, shorten "
            'frame.block_seconds, or give sync.mode = "free", which needs no stable phase.'
        )
