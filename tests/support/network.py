"""The three state machines joined in memory, with a schedule that may misbehave.

An auditor outside them checks the protocol's promises after every step.
"""

import random
from collections import Counter, deque

import numpy as np

from relay_sdr.protocol import messages, signals
from relay_sdr.protocol.consensus import Consensus
from relay_sdr.protocol.end import EndMachine
from relay_sdr.protocol.relay import RelayMachine
from relay_sdr.protocol.reports import Finished, RoundReport
from relay_sdr.protocol.state import Commit, NodeState
from relay_sdr.roles import ENDS, ROLES, other_end
from relay_sdr.settings import Settings, with_overrides

SMALL = {
    "run.rounds": 30,
    "run.seed": 1,
    "protocol.blocks": 100,
    "security.pool_bits": 1024,
    "security.level_bits": 32,
    "control.stall_seconds": 1.0,
    "control.wait_seconds": 1e6,
}


class Node:
    """A process with a disk. A restart keeps the disk alone."""

    def __init__(self, role, settings):
        self.role, self.settings = role, settings
        self.rows, self.keys = {}, {}
        self.boot()

    def boot(self):
        state = NodeState(self.rows)
        relay = self.role == "relay"
        self.machine = (
            RelayMachine(self.settings, state)
            if relay
            else EndMachine(self.role, self.settings, state)
        )
        self.consensus = Consensus(self.role)
        self.inbox, self.radio = deque(), deque()
        self.finished, self.booted_at = None, None

    def save(self, commit):
        for row, value in commit.rows.items():
            if value is None:
                self.rows.pop(row, None)
            else:
                self.rows[row] = value
        for key in commit.released:
            assert key.id not in self.keys, "a key was released twice"
            self.keys[key.id] = key.material

    def buffered(self, link):
        return _buffered(self.rows, link)


def _buffered(rows, link):
    """The round and place of each bit in a stored buffer, oldest first."""
    pads = NodeState(rows).pads[link]
    return [(n, place) for n, part in pads.items() for place in range(part.start, part.stop)]


class Network:
    """`faults` maps "lose", "duplicate", "reorder" and "crash" to a probability for each step."""

    def __init__(self, seed, overrides=None, faults=None, outage=0.1, flip=0.002, los=None):
        self.settings = with_overrides(Settings(), SMALL | (overrides or {}))
        self.faults = Counter(faults or {})
        self.nodes = {role: Node(role, self.settings) for role in ROLES}
        self.rounds, self.reports, self.traffic, self.injected = [], [], [], Counter()
        self._dice, self._fading = random.Random(seed), np.random.default_rng(seed)
        self._outage, self._flip, self._los = outage, flip, los or (lambda link, frame: 0.2)
        self._frames, self._relay_keys, self._headers = {}, {}, {}
        self._disk_before, self._pad_keys, self._spent = {}, {}, set()
        self.crash_points, self.crash_at = 0, None
        self._seconds, self._earliest_frame = 0.0, 1

    def run(self, faulty_steps=0, max_steps=200_000):
        """Until the relay ends. Faults stop after `faulty_steps`, so that it must get there."""
        for step in range(max_steps):
            if step == faulty_steps:
                self.faults.clear()
            busy = [n for n in self.nodes.values() if (n.inbox or n.radio) and not n.finished]
            if busy:
                self._step(self._dice.choice(busy))
            elif self.nodes["relay"].finished:
                return self
            else:
                self._tick()
        raise AssertionError("the run did not end")

    def _tick(self):
        self._seconds += 0.5
        for node in self.nodes.values():
            if node.booted_at is None:
                node.booted_at = self._seconds
            node.radio.append(signals.Tick(self._seconds - node.booted_at))
        self.nodes["relay"].radio.append(signals.RadioTime(self._earliest_frame * 101_000))

    def _happens(self, fault):
        happens = self._dice.random() < self.faults[fault]
        self.injected[fault] += happens
        return happens

    def _step(self, node):
        event = self._dice.choice([queue for queue in (node.inbox, node.radio) if queue]).popleft()
        for_consensus = isinstance(event, signals.Decisions) or (
            isinstance(event, messages.Envelope)
            and isinstance(event.body, messages.ConsensusMessage)
        )
        for output in [*(node.consensus if for_consensus else node.machine).handle(event), None]:
            self.crash_points += 1
            if self._happens("crash") or self.crash_points == self.crash_at:
                node.boot()
                return
            if output is not None:
                self._carry_out(node, output)

    def _carry_out(self, node, output):
        match output:
            case Commit():
                node.save(output)
                self._audit_commit(node)
            case messages.Envelope():
                self._send(output)
            case signals.PairwiseKey():
                if node.role == "relay":
                    self._relay_keys[output.session, output.frame, output.link] = output.bits
                node.radio.append(output)
            case signals.FrameOrder():
                self._air(node, output)
            case RoundReport():
                self.rounds.append(output)
            case Finished():
                node.finished = output
            case _:
                self.reports.append(output)

    def _send(self, message):
        self.traffic.append(message)
        if isinstance(message.body, messages.Plan):
            self._headers[message.session, message.body.frame] = message.body.broadcast
        inbox = self.nodes[message.recipient].inbox
        for _ in range(0 if self._happens("lose") else 1 + self._happens("duplicate")):
            place = self._dice.randint(0, len(inbox)) if self._happens("reorder") else len(inbox)
            inbox.insert(place, messages.decode(messages.encode(message)))

    def _air(self, node, order):
        """A frame is on the air once all three nodes have ordered it."""
        if node.role == "relay" and len(order.ciphertext):
            self._audit_pad(order)
        when = {"session": order.session, "frame": order.frame}
        orders = self._frames.setdefault((order.session, order.frame), {})
        orders[node.role] = order
        if len(orders) < len(ROLES):
            return
        self._earliest_frame = max(self._earliest_frame, order.frame)
        for link in ENDS:
            if order.beta:
                signs = self._fading.integers(0, 2, 2 * self.settings.protocol.blocks, np.uint8)
                for role in (link, "relay"):
                    values = signs ^ (self._fading.random(len(signs)) < self._flip / 2)
                    values[self._fading.random(len(signs)) < 0.25] = 2
                    self.nodes[role].radio.append(self._decisions(link, values, when))
            if orders[link].expected_bits:
                heard = orders["relay"].ciphertext[
                    : 0 if self._dice.random() < self._outage else None
                ]
                self.nodes[link].radio.append(signals.Decoded(ciphertext=heard, **when))

    def _decisions(self, link, values, when):
        los = self._los(link, when["frame"])
        return signals.Decisions(
            link=link, values=values, exposure=0 * values, los=los, snr_db=20, probes=3200, **when
        )

    def _audit_pad(self, order):
        """Works the pad out from the ciphertext, and names each bit by its round and place."""
        header = self._headers[order.session, order.frame]
        message, pad_key = (
            self._relay_keys.pop((order.session, header.probed_frame, link))
            for link in (other_end(header.receiver), header.receiver)
        )
        pad = order.ciphertext ^ message[: len(order.ciphertext)]
        used = [(header.round, place) for place in range(min(len(pad), len(pad_key)))]
        if len(used) < len(pad) and self.settings.protocol.scheme != "optimal":
            stack = _buffered(self._disk_before[header.round], header.receiver)
            used += stack[len(used) - len(pad) :]
        self._pad_keys[header.round] = dict(enumerate(pad_key.tolist()))
        for number, part in (
            NodeState(self._disk_before[header.round]).pads[header.receiver].items()
        ):
            # A round that a crash kept off the air is known from the disk alone.
            self._pad_keys.setdefault(number, dict(enumerate(part.bits, part.start)))
        expected = [self._pad_keys[number][place] for number, place in used]
        assert pad[: len(used)].tolist() == expected, "the pad is not the key and the stack's top"
        assert self._spent.isdisjoint(used), "a pad bit masks two messages"
        self._spent.update(used)
        on_disk = _buffered(self.nodes["relay"].rows, header.receiver)
        assert self._spent.isdisjoint(on_disk), "a spent pad bit is still on disk"

    def _audit_commit(self, node):
        if node.role == "relay":
            progress = NodeState(node.rows).progress
            self._disk_before[progress.next_round] = dict(node.rows)
        at_a, at_b = self.nodes["a"].keys, self.nodes["b"].keys
        assert at_a.items() <= at_b.items(), "A released a key that B does not hold"
