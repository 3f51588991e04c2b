id: relay_sdr_calibrator
label: Calibrator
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
    id: peer
-   domain: message
    id: estimates

outputs:
-   domain: message
    id: out
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.Calibrator('${role}', ${run}.settings)

documentation: >-
    Drops the coherence blocks in which this radio's probe was late or broken. Under sync.mode =
    "shared" it also makes complex gains reciprocal, from sync.calibration_blocks disclosed blocks
    in each frame.


    peer: the Control Source's calibration.


    estimates: PDUs of complex gains (no unit), and the Radio Sink's async_msgs. One port keeps the
    two in order.


    out: the same PDUs, calibrated, with NaN for a dropped block.


    control: the calibration blocks' gains for the relay, and counts of faults.

file_format: 1
