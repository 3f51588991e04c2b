"""The OFDM probe on the air, against the tone, and the broadcast's equaliser."""

from collections.abc import Iterator

from benchmarks.harness import Figure, Run, run

_SECONDS, _SEEDS, _CEILING = 120, (1, 2, 3), 584
# A flat channel is the same at any rate, and a lower one is simulated sooner.
_SCALED = {"radio__sample_rate": 2e6, "sync__search_samples": 256}
_TONE = {"frame__probe": "tone", "frame__probe_samples": 64}
_ROUNDS_FOR_OUTAGE = 4000


def measure() -> Iterator[Figure]:
    yield from office()
    yield from flat_and_still()
    yield from other_rooms()
    yield from outage()


def office(seeds: tuple[int, ...] = _SEEDS) -> Iterator[Figure]:
    for seed in seeds:
        narrow, wide = (_run(scenario, seed) for scenario in ("room", "room-wideband"))
        point, air_seconds = f"room-wideband, seed {seed}", wide.summary["air_seconds"]
        yield Figure(f"room, seed {seed}: secret bit/s", _rate(narrow))
        yield Figure(f"{point}: secret bit/s", _rate(wide), 2.5 * _rate(narrow), _CEILING)
        yield Figure(f"{point}: first key, s", wide.summary["first_key_seconds"])
        yield Figure(f"{point}: keys that differ", wide.differing_keys, most=0)
        yield Figure(f"{point}: times real time", air_seconds / wide.seconds, 0.5)
        busiest = max(wide.cpu_seconds[role] for role in ("a", "b", "relay"))
        yield Figure(f"{point}: cores for the busiest node", busiest / air_seconds, most=0.5)
        yield Figure(f"{point}: largest process, MB", wide.peak_megabytes, most=500)


def flat_and_still() -> Iterator[Figure]:
    for seed in _SEEDS:
        flat = {"channel__profile": "exponential", **_SCALED}
        wide, tone = (_rate(_run("room-wideband", seed, **flat | probe)) for probe in ({}, _TONE))
        yield Figure(f"flat channel, seed {seed}: OFDM over the tone", wide / tone, most=1.1)
    still = {"channel__profile": "tgn-e", "channel__doppler_hz": 0, "channel__correlation": 1}
    yield Figure(
        "still room, TGn E: keys", run("room-wideband", 100, **still).summary["keys"], most=0
    )


def other_rooms() -> Iterator[Figure]:
    rooms = {
        "TGn B": {"channel__profile": "tgn-b"},
        "TGn E": {"channel__profile": "tgn-e"},
        "TDL-C at 363 ns": {"channel__profile": "tdl-c", "channel__delay_spread_seconds": 363e-9},
        "TGn D at 15 dB": {"channel__snr_db": 15},
        "TGn D, bell at 2.7 Hz": {"channel__doppler_spectrum": "bell", "channel__doppler_hz": 2.7},
        "TGn D, separate GPSDOs": {"faults__ppm": 5e-5},
        "TGn D, two levels": {"protocol__quantizer": "two-level"},
    }
    for name, settings in rooms.items():
        result = run("room-wideband", None, run__seconds=_SECONDS // 2, **settings)
        ceiling = result.summary["ceiling_bits_per_second"]
        yield Figure(f"{name}: secret bit/s, under the measured ceiling", _rate(result), 1, ceiling)
        yield Figure(f"{name}: keys that differ", result.differing_keys, most=0)


def outage() -> Iterator[Figure]:
    flat, *others = (
        run(rounds=_ROUNDS_FOR_OUTAGE, channel__delay_spread_seconds=spread).summary["outage_rate"]
        for spread in (0, 1e-6, 3e-6)
    )
    yield Figure("outage on a flat channel", flat)
    yield Figure("outage at 1 µs of delay spread", others[0], most=1.25 * flat)
    yield Figure("outage at 3 µs", others[1])


def _run(scenario: str, seed: int, **settings: object) -> Run:
    return run(scenario, None, seed, run__seconds=_SECONDS, **settings)


def _rate(result: Run) -> float:
    return float(result.summary["secret_bits_per_second"])
