id: relay_sdr_quantizer
label: Quantizer
category: '[Relay SDR]/Keys'
flags: [python]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part
-   id: role
    label: Node
    dtype: enum
    options: [a, b, relay]
    option_labels: [A, B, Relay]

inputs:
-   domain: message
    id: estimates

outputs:
-   domain: message
    id: decisions
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.Quantizer('${role}', ${run}.settings, ${run}.decide)

documentation: >-
    Centres a round's gains, scales them to unit variance, and decides each real sample: 1 above the
    guard band, 0 below it, 2 (not used) inside it. The band's width, in standard deviations,
    follows from protocol.mismatch, the share of bits that may differ. To use a function of your
    own, name it in the Run block.


    estimates: PDUs of complex gains, one for each coherence block.


    decisions: a PDU for each round and link, with one byte for each sample. Under
    protocol.quantizer = "multi-level" it holds the samples themselves, and Consensus quantizes
    them.


    control: reports of SNR (dB), line-of-sight share and health. In a demonstration, also some
    samples.

file_format: 1
