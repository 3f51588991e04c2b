id: relay_sdr_node
label: Node
category: '[Relay SDR]/Simulation'
flags: [python, throttle]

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
-   domain: stream
    label: rx
    dtype: complex

outputs:
-   domain: stream
    label: tx
    dtype: complex

templates:
    imports: from relay_sdr import companion
    make: companion.Node(${run}, '${role}')

documentation: >-
    A whole node on a faultless radio, from samples to stored keys. simulation.grc shows the blocks
    inside. A flowgraph needs one for each of A, the relay and B.


    rx: the complex samples that its antenna receives, at radio.sample_rate (samples per second),
    with full scale at 1. They must have noise in them.


    tx: the complex samples that it sends, at the same rate, with zeros between bursts. They have no
    tags: an item's number is its time.


    Any blocks may lie between one node's tx and another's rx, if they give one sample for each that
    they take. With sync.mode = "shared" the nodes allow for a fixed gain and phase, and for a delay
    of up to sync.search_samples (samples). Blocks from elsewhere need Demonstration on in the Run
    block.

file_format: 1
