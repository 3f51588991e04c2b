"""Three nodes from the names that Companion's programs use, as of 0.1.0. Never edit it to pass."""

import sys

from gnuradio import blocks as stock
from gnuradio import gr

from relay_sdr import blocks, companion

top = gr.top_block()
overrides = {"run.rounds": 20, "run.seed": 1}
run = companion.Run(
    top,
    "all",
    config="reference",
    overrides=overrides,
    out=sys.argv[1],
    demonstration=False,
    decide=None,
)
top.connect(run.channel(), stock.null_sink(gr.sizeof_gr_complex))

for role in ("a", "b", "relay"):
    node, settings = run.node(role), run.settings
    estimator = blocks.ChannelEstimator(role, settings, node.radio.timing)
    calibrator, prober = blocks.Calibrator(role, settings), blocks.Prober(role, settings)
    quantizer = blocks.Quantizer(role, settings, run.decide)
    consensus = blocks.Consensus(role, settings)
    if role == "relay":
        machine, modem = blocks.RelayBuffer(settings, node.store), blocks.BroadcastEncoder(settings)
        top.msg_connect(estimator, "time", machine, "time")
        top.msg_connect(estimator, "frames", modem, "in")
        top.msg_connect(modem, "out", prober, "frames")
    else:
        machine = blocks.KeyPool(role, settings, node.store)
        modem = blocks.BroadcastDecoder(settings)
        top.msg_connect(estimator, "frames", prober, "frames")
        top.msg_connect(estimator, "broadcast", modem, "broadcast")
        top.msg_connect(modem, "decoded", machine, "decoded")
    top.connect(node.radio.source, estimator)
    top.connect(prober, node.radio.sink)
    top.msg_connect(node.radio.sink, "async_msgs", calibrator, "estimates")
    top.msg_connect(estimator, "estimates", calibrator, "estimates")
    top.msg_connect(calibrator, "out", quantizer, "estimates")
    top.msg_connect(quantizer, "decisions", consensus, "decisions")
    top.msg_connect(consensus, "keys", machine, "keys")
    top.msg_connect(machine, "frames", estimator, "plan")
    top.msg_connect(node.control, "consensus", consensus, "peer")
    top.msg_connect(node.control, "protocol", machine, "peer")
    top.msg_connect(node.control, "calibration", calibrator, "peer")
    top.msg_connect(node.control, "clock", machine, "peer")
    top.msg_connect(node.control, "clock", estimator, "plan")
    for block in (estimator, calibrator, quantizer, consensus, machine):
        top.msg_connect(block, "control", node.control, "control")

run.change(overrides)
top.start()
top.wait()
