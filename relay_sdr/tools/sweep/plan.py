"""Everything that decides a sweep's results."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import msgspec

from relay_sdr import __version__
from relay_sdr.encoding import to_json
from relay_sdr.errors import InputError
from relay_sdr.experiment.engine import check_modelled
from relay_sdr.files import read_bytes
from relay_sdr.protocol.rounds.steering import Steering
from relay_sdr.randomness import Randomness
from relay_sdr.settings import Settings, flatten, with_overrides
from relay_sdr.settings.loading import PATH_SETTINGS
from relay_sdr.tools.sweep.axes import MAX_POINTS

FORMAT_VERSION = 1

Engine: TypeAlias = Literal["symbol", "formula", "waveform"]
"""`formula` is the symbol-level engine without decoding."""

_MAX_INPUT_BYTES = 1 << 26
_SEED_BITS = 32  # Short enough to type, and to survive a spreadsheet.


class Plan(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Stored as sweep.json. Make one with `plan_sweep`."""

    format: int
    version: str
    """Of the program that began the sweep. Each point names the one that measured it."""
    engine: Engine
    axes: dict[str, list[Any]]
    """The last one changes fastest."""
    settings: Settings
    """Those of the first point."""
    inputs: dict[str, str]
    """The SHA-256 of each file that a setting names."""

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def coordinates(self, point: int) -> dict[str, Any]:
        """The varied settings at a point. Points count from 1."""
        rest, chosen = point - 1, {}
        for key, values in reversed(self.axes.items()):
            rest, index = divmod(rest, len(values))
            chosen[key] = values[index]
        return dict(reversed(chosen.items()))

    def settings_at(self, point: int) -> Settings:
        return _changed(self.settings, self.coordinates(point))

    def differences(self, other: "Plan") -> Iterator[str]:
        """What `other` changes, in words."""
        ours, theirs = self._described(), other._described()
        for name in ours | theirs:
            if (old := ours.get(name)) != (new := theirs.get(name)):
                yield f"{name} was {old!r:.80} and is now {new!r:.80}"

    def _described(self) -> dict[str, Any]:
        return {
            "the engine": self.engine,
            "the list of varied settings": list(self.axes),
            **flatten(self.settings),
            **self.axes,
            **{f"the digest of {path}": digest for path, digest in self.inputs.items()},
        }


def plan_sweep(
    settings: Settings, axes: Mapping[str, Iterable[Any]], engine: str = "symbol"
) -> Plan:
    """Every combination of the `axes`' values. Raises InputError before anything is run.

    All points share one seed, which is drawn here if the settings have none.
    """
    if engine not in get_args(Engine):
        raise InputError(f"unknown engine {engine!r:.40}. Give symbol, formula or waveform.")
    if not axes:
        raise InputError(
            "the grid is empty: no setting is varied. Add one, as in --vary channel.los=0,0.5."
        )
    listed = {key: list(values) for key, values in axes.items()}
    if (size := math.prod(map(len, listed.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points. Keep it to {MAX_POINTS:,}.")
    if empty := [key for key, values in listed.items() if not values]:
        raise InputError(f"the grid is empty: {empty[0]} has no values. Give it at least one.")
    if settings.run.seed is None:
        settings = _changed(settings, {"run.seed": Randomness(None, "").integer(_SEED_BITS)})
    settings = _changed(settings, {key: values[0] for key, values in listed.items()})

    tidied: dict[str, list[Any]] = {}
    inputs: dict[str, str] = {}
    for key, values in listed.items():
        distinct = {}
        for value in values:
            varied = _changed(settings, {key: value})
            _check(varied, engine, inputs)
            text = to_json(flatten(varied)[key])
            distinct[text] = msgspec.json.decode(text)
        tidied[key] = list(distinct.values())
    return Plan(
        format=FORMAT_VERSION,
        version=__version__,
        engine=msgspec.convert(engine, Engine),
        axes=tidied,
        settings=settings,
        inputs=inputs,
    )


def _changed(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Varying channel.los leaves alone a link that has a value of its own."""
    own = {"channel.los_a": settings.channel.los_a, "channel.los_b": settings.channel.los_b}
    return with_overrides(settings, own | dict(values))


def _check(settings: Settings, engine: str, inputs: dict[str, str]) -> None:
    if engine != "waveform":
        check_modelled(settings)
    values = flatten(settings)
    for path in (values[key] for key in PATH_SETTINGS):
        if path and path not in inputs:
            inputs[path] = hashlib.sha256(read_bytes(Path(path), _MAX_INPUT_BYTES)).hexdigest()
    if settings.protocol.beta_table:
        Steering(settings)  # Refuses a faulty table.
