"""The plain blocks in flowgraphs that have no Run block."""

import re
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy import stats

from relay_sdr import plain
from relay_sdr.errors import InputError
from tests.support.processes import wait_until

# The paper's operating point: 20 dB, c = 0.2, β = 0.6, and a mismatch of 1e-3.
CORRELATION, CONSENSUS = 16 / 17, 113.93 / 200
SINKS = {np.uint8: blocks.vector_sink_b, np.complex64: blocks.vector_sink_c}
SOURCES = {
    np.uint8: blocks.vector_source_b,
    np.float32: blocks.vector_source_f,
    np.complex64: blocks.vector_source_c,
}


@pytest.fixture(scope="module")
def guard():
    """From the bivariate normal's own distribution, not from our theory."""
    pair = stats.multivariate_normal(cov=[[1, CORRELATION], [CORRELATION, 1]])
    guards = np.linspace(0.3, 0.6, 301)
    same = pair.cdf(np.c_[-guards, -guards])
    opposite = stats.norm.cdf(-guards) - pair.cdf(np.c_[-guards, guards])
    return guards[np.argmax(opposite / (same + opposite) <= 1e-3)]


def source(values):
    return SOURCES[values.dtype.type](values.tolist())


def through(block, inputs, kind, outputs=None, piece=1 << 20):
    graph, sinks = gr.top_block(), [SINKS[kind]() for _ in range(outputs or len(inputs))]
    for port, values in enumerate(inputs):
        graph.connect(source(values), (block, port))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(piece)
    return np.array([sink.data() for sink in sinks], kind)


def agreed_bits(graph, sides, quantizers):
    consensus, sinks = plain.PairConsensus(), [blocks.vector_sink_b() for _ in sides]
    for port, side in enumerate(sides):
        graph.connect(side, quantizers[port], (consensus, port))
        graph.connect((consensus, port), sinks[port])
    graph.run()
    return np.array([sink.data() for sink in sinks])


@pytest.mark.parametrize(("memory", "offset", "scale"), [(0, 0, 1), (1000, 5, 0.01)])
def test_vector_sources_give_the_papers_consensus_probability(rng, guard, memory, offset, scale):
    pair = rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], 200_000).T
    sides = [source((scale * (side + offset)).astype(np.float32)) for side in pair]
    quantizers = [plain.LevelCrossing(guard, memory, is_complex=False) for _ in sides]

    bits = agreed_bits(gr.top_block(), sides, quantizers)

    assert bits.shape[1] / 200_000 == pytest.approx(CONSENSUS, rel=0.02)
    assert np.mean(bits[0] != bits[1]) == pytest.approx(1e-3, rel=0.3)


def test_probes_through_the_channel_give_it_too(guard):
    graph, channel = gr.top_block(), plain.ReciprocalChannel(20, 0.2, seed=1)
    for port in range(2):
        graph.connect(source(np.full(100_000, np.sqrt(0.6 / 3), np.complex64)), (channel, port))
    quantizers = [plain.LevelCrossing(guard) for _ in range(2)]

    bits = agreed_bits(graph, [(channel, 0), (channel, 1)], quantizers)

    assert bits.shape[1] / 200_000 == pytest.approx(CONSENSUS, rel=0.02)
    assert bits.mean() == pytest.approx(0.5, abs=0.01)


def test_the_channel_is_rician_reciprocal_and_the_same_in_any_pieces():
    def heard(piece):
        channel = plain.ReciprocalChannel(40, 0.5, correlation=0.6, block_samples=3, seed=2)
        sent = np.outer([1, 1j], np.ones(60_000)).astype(np.complex64)
        return through(channel, sent, np.complex64, piece=piece)

    forward, backward = whole = heard(1 << 20)
    gains = forward.reshape(-1, 3)
    scatter = gains[:, 0] - gains.mean()

    assert np.array_equal(whole, heard(1000))
    assert np.var(forward - backward / 1j) == pytest.approx(2e-4, rel=0.03)
    assert np.var(gains[:, 0] - gains[:, 2]) == pytest.approx(2e-4, rel=0.05)
    assert (abs(gains.mean()) ** 2, np.var(scatter)) == pytest.approx((0.5, 0.5), abs=0.03)
    assert np.mean(scatter[1:] * scatter[:-1].conj()).real == pytest.approx(0.3, abs=0.02)


def test_a_complex_sample_gives_i_then_q_and_a_lost_one_is_not_used():
    samples = np.array([1 - 1j, 0.4 + 0.6j, complex(np.nan, 1), complex(1, np.inf)], np.complex64)

    (decisions,) = through(plain.LevelCrossing(0.5, memory=0), [samples], np.uint8)

    assert decisions.tolist() == [1, 0, 2, 1, 2, 2, 2, 2]


def test_the_averages_skip_lost_samples_and_do_not_depend_on_the_pieces(rng):
    samples = rng.normal(3, 2, 20_000).astype(np.float32)
    samples[::7] = np.nan
    whole, pieces = (
        through(plain.LevelCrossing(1.0, is_complex=False), [samples], np.uint8, piece=piece)[0]
        for piece in (1 << 20, 333)
    )

    assert np.array_equal(whole, pieces)
    assert np.mean(whole != 2) == pytest.approx(6 / 7 * 2 * stats.norm.sf(1), abs=0.01)


def test_a_constant_input_gives_no_bits():
    samples = np.full(5000, 0.3 + 0.1j, np.complex64)

    assert set(through(plain.LevelCrossing(0.0), [samples], np.uint8)[0]) == {2}


def bits_of(store):
    messages = map(store.get_message, range(store.num_messages()))
    return [(pmt.to_python(pmt.car(pdu)), pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in messages]


def test_consensus_gives_a_pdu_for_each_whole_round():
    graph, consensus, store = gr.top_block(), plain.PairConsensus(3), blocks.message_debug()
    for port, side in enumerate([[1, 2, 0, 2, 2, 2, 1, 1], [1, 1, 1, 0, 0, 0, 1, 1]]):
        graph.connect(source(np.array(side, np.uint8)), (consensus, port))
    graph.msg_connect(consensus, "bits0", store, "store")
    graph.run(2)

    assert bits_of(store) == [({"round": 1}, [1, 0]), ({"round": 2}, [])]


def bare(bits):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(bits), bits))


@pytest.mark.parametrize(
    ("buffer_bits", "masked", "levels"),
    [(10, [[0], [0, 1, 1], [1]], [2, 1, 1]), (0, [[0], [0, 1], [1]], [0, 0, 0])],
)
def test_the_buffer_covers_a_whole_shortfall_and_a_second_block_undoes_it(
    buffer_bits, masked, levels
):
    messages, pads = [[1], [1, 1, 0], [0, 0, 1]], [[1, 0, 1], [1, 0], [1]]
    graph, relay = gr.top_block(), plain.BufferXor(buffer_bits, counts=True)
    end, sent, undone = plain.BufferXor(buffer_bits), blocks.message_debug(), blocks.message_debug()
    counts = [blocks.vector_sink_f() for _ in range(4)]
    for port, sink in enumerate(counts):
        graph.connect((relay, port), sink)
    for wire in ((relay, "out", sent, "store"), (relay, "out", end, "in")):
        graph.msg_connect(*wire)
    graph.msg_connect(end, "out", undone, "store")
    graph.start()
    for block, port, rounds in ((relay, "in", messages), (relay, "pad", pads), (end, "pad", pads)):
        for bits in rounds:
            block.post(pmt.intern(port), bare(bits))
    wait_until(lambda: undone.num_messages() == sent.num_messages() == len(counts[3].data()) == 3)
    graph.stop()
    graph.wait()

    assert [bits for _, bits in bits_of(sent)] == masked
    assert [metadata["buffer_bits"] for metadata, _ in bits_of(sent)] == levels == counts[3].data()
    for (_, bits), message, cipher in zip(bits_of(undone), messages, masked, strict=True):
        assert bits == message[: len(cipher)]


@pytest.mark.parametrize(
    "message", [pmt.intern("text"), bare([0, 255]), pmt.cons(pmt.PMT_NIL, pmt.from_long(1))]
)
def test_a_message_that_holds_no_bits_is_logged_with_its_port(message, caplog):
    plain.BufferXor().handle_pad(message)

    assert "BufferXor has stopped: a message at `pad` is not a PDU of bits" in caplog.text


def test_a_decision_out_of_range_ends_the_stream_and_is_logged(caplog):
    sides = np.array([[0, 7], [0, 1]], np.uint8)

    assert through(plain.PairConsensus(), sides, np.uint8).size == 0
    assert "a decision is 7" in caplog.text


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (plain.ReciprocalChannel, {"los": 1.5}),
        (plain.ReciprocalChannel, {"block_samples": 0}),
        (plain.LevelCrossing, {"guard": np.nan}),
        (plain.LevelCrossing, {"memory": 1, "guard": 1}),
        (plain.PairConsensus, {"round_samples": 2.5}),
        (plain.BufferXor, {"buffer_bits": -1}),
    ],
)
def test_a_bad_argument_is_named(kind, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        kind(**arguments)


def test_the_manuals_example_prints_the_papers_consensus_probability(capsys):
    manual = (Path(__file__).parents[2] / "docs/grc.md").read_text()

    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})

    assert float(capsys.readouterr().out) == pytest.approx(CONSENSUS, rel=0.02)
