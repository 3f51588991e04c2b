"""Which radio a node uses, and how it is set up."""

from typing import Annotated

from msgspec import Meta

from relay_sdr.settings.base import Section, doc


class RadioSettings(Section, frozen=True):
    sample_rate: Annotated[float, Meta(ge=1e4, le=1e8), doc("Samples per second.")] = 1e6
    lead_seconds: Annotated[
        float,
        Meta(ge=0, le=10),
        doc("How long before its air time a frame is ordered, on a radio that runs in real time."),
    ] = 0.1
