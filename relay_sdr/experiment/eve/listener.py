"""Puts what four processes report back into the order in which it happened."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.experiment.eve.link_pools import OverheardPool
from relay_sdr.experiment.eve.links import LinkGuesser
from relay_sdr.experiment.eve.pools import Guessed, PoolGuesser
from relay_sdr.keying.bits import NO_BITS
from relay_sdr.protocol import messages
from relay_sdr.protocol.link.multi_level import key_pieces
from relay_sdr.protocol.signals import FrameOrder, PairwiseKey, SoftSamples
from relay_sdr.radio.simulated.eavesdropper import Overheard
from relay_sdr.roles import ENDS, End
from relay_sdr.settings import Settings

_MOST_WAITING = 5000  # Beyond this many messages, what the oldest waits for is not coming.


class Eavesdropper:
    """The relay passes on all that A and B say to each other, so she listens to it alone."""

    def __init__(self, settings: Settings) -> None:
        self._links = {link: LinkGuesser(settings) for link in ENDS}
        self._pools = PoolGuesser()
        self._is_pooled = settings.protocol.quantizer == "multi-level"
        self._level_bits, self._blocks = settings.security.level_bits, settings.protocol.blocks
        self._link_pools: dict[str, OverheardPool] = {}
        self._waiting: deque[messages.Message] = deque()
        self._frames: dict[int, dict[str, Any]] = {}

    def hear(self, source: str, item: object) -> Iterator[Guessed]:
        match item:
            case Overheard():
                self._note(item.frame, f"heard {item.link}", item)
            case PairwiseKey() if source != "relay":
                self._note(item.frame, f"truth {item.link}", 2.0 * item.bits - 1)
            case FrameOrder():
                self._note(item.frame, "order", item)
            case messages.Envelope(body=messages.Agreed() as agreed):
                self._note(agreed.frame, f"mask {item.recipient}", agreed.mask)
            case messages.Envelope(body=messages.Recipes() as recipes):
                self._note(recipes.frame, f"recipes {item.recipient}", recipes)
            case messages.Envelope(body=messages.Turn()):
                pass
            case SoftSamples():
                self._note(item.frame, f"samples {item.link}", item.samples)
            case messages.Envelope(body=messages.Step(body=messages.Grades() as offer)):
                self._link_pools[item.recipient] = pool = OverheardPool(offer)
                for frame in offer.frames:
                    self._note(frame, f"pool {item.recipient}", pool)
            case messages.Envelope(body=messages.Step() as step):
                self._link_pools[item.recipient].read(step.body)
            case messages.Envelope(body=body) if item.recipient == "a" or isinstance(
                body, messages.PoolMessage
            ):
                self._waiting.append(body)
        while self._waiting:
            body = self._waiting[0]
            if isinstance(body, messages.Plan) and body.broadcast and not body.again:
                if (
                    not self._follow(body.frame, body.broadcast)
                    and len(self._waiting) < _MOST_WAITING
                ):
                    return
            elif guessed := self._pools.read(body):
                yield guessed
            self._waiting.popleft()

    def _note(self, frame: int, name: str, value: object) -> None:
        self._frames.setdefault(frame, {})[name] = value

    def _follow(self, frame: int, header: messages.Header) -> bool:
        """False if something about this round has yet to be heard."""
        probed, order = self._frames.get(header.probed_frame, {}), self._frames.get(frame, {})
        choice = "pool" if self._is_pooled else "mask"
        needed = [f"{what} {link}" for what in ("heard", choice, "truth") for link in ENDS]
        if "order" not in order or not all(name in probed for name in ("order", *needed)):
            return False
        prepare = self._attack_pool if self._is_pooled else self._find_clues
        if not all(prepare(link, probed) for link in ENDS):
            return False
        keys = {link: self._guess(link, probed) for link in ENDS}
        self._pools.broadcast(
            header, keys, order["order"].ciphertext if header.xor_bits else NO_BITS
        )
        for past in [number for number in self._frames if number <= header.probed_frame]:
            del self._frames[past]
        return True

    def _attack_pool(self, link: End, probed: dict[str, Any]) -> bool:
        """Notes the odds for each round of this round's pool. False if it is too early."""
        if f"odds {link}" in probed:
            return True
        pool, guesser = probed[f"pool {link}"], self._links[link]
        rounds = [self._frames.get(frame, {}) for frame in pool.offer.frames]
        needed = {"order", f"heard {link}", f"samples {link}"}
        if not (pool.is_closed and all(needed <= round_.keys() for round_ in rounds)):
            return False
        if not all(self._find_clues(link, round_) for round_ in rounds):
            return False
        truth = [round_[f"samples {link}"] for round_ in rounds]
        clues = list(map(guesser.aligned, (round_[f"clues {link}"] for round_ in rounds), truth))
        odds = pool.attempt(np.concatenate(clues), np.concatenate(truth), self._level_bits).odds
        pieces = key_pieces(odds, len(rounds), self._blocks * rounds[-1]["order"].gather)
        for round_, piece in zip(rounds, pieces, strict=True):
            round_[f"odds {link}"] = piece
        return True

    def _find_clues(self, link: End, probed: dict[str, Any]) -> bool:
        """Notes her clues for this round, and the rest of its stretch. False if it is too early."""
        name, guesser, order = f"clues {link}", self._links[link], probed["order"]
        if name in probed:
            return True
        if not order.gather:
            probed[name] = guesser.clues(probed[f"heard {link}"], order.beta)
            return True
        rounds = self._stretch_of(order.frame)
        if not (rounds and f"recipes {link}" in rounds[-1]):
            return False
        if not all(f"heard {link}" in round_ for round_ in rounds):
            return False
        heard = [(round_[f"heard {link}"], round_["order"].beta) for round_ in rounds]
        clues = guesser.stretch_clues(heard, rounds[-1][f"recipes {link}"])
        for round_, piece in zip(rounds, clues, strict=True):
            round_[name] = piece
        return True

    def _stretch_of(self, frame: int) -> list[dict[str, Any]]:
        """The rounds of the stretch that holds this frame. Empty while it is open."""
        rounds = []
        for number in sorted(self._frames):
            if (order := self._frames[number].get("order")) and order.gather:
                rounds.append(self._frames[number])
                if order.closes and number >= frame:
                    return rounds
                if order.closes:
                    rounds = []
        return []

    def _guess(self, link: End, probed: dict[str, Any]) -> Reals:
        guesser, signs = self._links[link], probed[f"truth {link}"]
        if self._is_pooled:
            return np.column_stack([probed[f"odds {link}"][: len(signs)], signs])
        clues = probed[f"clues {link}"]
        mask = np.frombuffer(probed[f"mask {link}"], np.uint8)
        kept = np.unpackbits(mask, count=len(clues)).astype(bool)
        odds = guesser.odds(clues, kept)
        guesser.learn(clues, kept, signs)
        return np.column_stack([odds, signs])
