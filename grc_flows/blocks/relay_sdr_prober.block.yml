id: relay_sdr_prober
label: Prober
category: '[Relay SDR]/Probing'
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
    id: frames

outputs:
-   domain: stream
    label: tx
    dtype: complex

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.Prober('${role}', ${run}.settings)

documentation: >-
    Turns each frame into timed bursts: one probe in each of protocol.blocks coherence blocks of
    frame.block_seconds (seconds), and at the relay the broadcast. The probes get the share β of the
    power.


    frames: one PDU for each frame, from the Channel Estimator or the Broadcast Encoder.


    tx: complex samples with full scale at 1, tagged with burst_length (samples) and tx_time
    (seconds).

file_format: 1
