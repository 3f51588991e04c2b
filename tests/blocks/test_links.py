"""Items that pass by reference, beside PDUs, in real flowgraphs."""

from typing import ClassVar

import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from relay_sdr.blocks.base import Block, link
from relay_sdr.errors import InputError
from relay_sdr.protocol.signals import Tick
from tests.support.processes import wait_until

pytestmark = pytest.mark.usefixtures("with_shortcuts")


class Tap(Block):
    INPUTS = ("in",)

    def __init__(self, observe):
        super().__init__()
        self.receive = observe


class Sender(Block):
    OUTPUTS: ClassVar = {Tick: "out"}


def test_links_and_pdus_reach_one_input_in_the_order_sent():
    flowgraph, heard = gr.top_block(), []
    senders, tap = [Sender(), Sender(), Sender()], Tap(heard.append)
    link(flowgraph, senders[0], "out", tap, "in")
    link(flowgraph, senders[1], "out", tap, "in")
    flowgraph.msg_connect(senders[2], "out", tap, "in")
    ticks = [Tick(float(number)) for number in range(900)]
    flowgraph.start()
    try:
        for number, tick in enumerate(ticks):
            senders[number % 3].publish([tick])
        wait_until(lambda: len(heard) == len(ticks))
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert heard == ticks
    by_reference = [got is sent for got, sent in zip(heard, ticks, strict=True)]
    assert by_reference == [True, True, False] * 300


def test_links_listeners_and_stock_blocks_on_one_port_each_get_every_item_once():
    flowgraph, sender, debug = gr.top_block(), Sender(), stock.message_debug()
    heard = [], [], []
    taps = Tap(heard[0].append), Tap(heard[1].append)
    for tap in taps:
        link(flowgraph, sender, "out", tap, "in")
    sender.listen("out", heard[2].append)
    flowgraph.msg_connect(sender, "out", debug, "store")
    ticks = [Tick(float(number)) for number in range(50)]
    flowgraph.start()
    try:
        sender.publish(ticks)
        wait_until(lambda: min(debug.num_messages(), *map(len, heard)) >= len(ticks))
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert heard == (ticks, ticks, ticks)
    stored = [pmt.to_python(pmt.car(debug.get_message(n))) for n in range(debug.num_messages())]
    assert stored == [{"type": "Tick", "seconds": tick.seconds} for tick in ticks]


def test_a_link_keeps_what_was_sent_before_the_start_and_makes_no_pdu():
    flowgraph, sender, heard = gr.top_block(), Sender(), []
    tap, ticks = Tap(heard.append), [Tick("unfit for a PDU"), Tick(None)]
    link(flowgraph, sender, "out", tap, "in")
    sender.publish(ticks[:1])
    flowgraph.start()
    try:
        sender.publish(ticks[1:])
        wait_until(lambda: len(heard) == 2)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert heard == ticks


def test_a_link_from_no_such_output_is_refused():
    with pytest.raises(InputError, match="Sender has no output put"):
        link(gr.top_block(), Sender(), "put", Tap(print), "in")
