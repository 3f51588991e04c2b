id: relay_sdr_pair_consensus
label: Pair Consensus
category: '[Relay SDR]/Plain blocks'
flags: [python]

parameters:
-   id: round_samples
    label: Round (decisions)
    dtype: int
    default: '0'

inputs:
-   domain: stream
    label: in0
    dtype: byte
-   domain: stream
    label: in1
    dtype: byte

outputs:
-   domain: stream
    label: out0
    dtype: byte
    hide: ${ round_samples > 0 }
-   domain: stream
    label: out1
    dtype: byte
    hide: ${ round_samples > 0 }
-   domain: message
    id: bits0
    optional: true
    hide: ${ round_samples == 0 }
-   domain: message
    id: bits1
    optional: true
    hide: ${ round_samples == 0 }

asserts:
- ${ round_samples >= 0 }

templates:
    imports: from relay_sdr import plain as relay_plain
    make: relay_plain.PairConsensus(${round_samples})

documentation: >-
    Both sides of a link keep the places where neither decided 2 (not used). It needs no Run block.
    Its bits are raw, and no keys: the two sides may still differ, and nothing counts what an
    eavesdropper knows.


    Round: at 0 the bits leave as streams. Otherwise each run of this many decisions leaves as a
    PDU, whose metadata has its round, from 1. The paper's round has 200.


    in0: one side's decisions, as bytes of 0, 1 or 2.


    in1: the other side's.


    out0: the first side's kept bits, one to a byte.


    out1: the other side's.


    bits0: a PDU with the first side's kept bits of a round, one to a byte.


    bits1: the other side's.

file_format: 1
