id: relay_sdr_control_source
label: Control Source
category: '[Relay SDR]/Control plane'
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

outputs:
-   domain: message
    id: clock
-   domain: message
    id: protocol
-   domain: message
    id: consensus
-   domain: message
    id: calibration

templates:
    make: ${run}.node('${role}').control

documentation: >-
    What the node's peers send it over ZeroMQ, at control.address. It and the Control Sink are the
    two sides of one block. Treat everything on the control plane as public.


    protocol: plans, receipts and parities, for the Key Pool or the Relay Buffer.


    consensus: which samples the peer kept, for Consensus.


    calibration: the peer's estimates of the calibration blocks, for the Calibrator.


    clock: a tick every 0.125 seconds, for timeouts. Connect it to the Channel Estimator's plan and
    to the peer input of the Key Pool or the Relay Buffer.

file_format: 1
