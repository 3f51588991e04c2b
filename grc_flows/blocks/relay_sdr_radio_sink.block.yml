id: relay_sdr_radio_sink
label: Radio Sink
category: '[Relay SDR]/Radio'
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
-   domain: stream
    label: tx
    dtype: complex

outputs:
-   domain: message
    id: async_msgs

templates:
    make: ${run}.node('${role}').radio.sink

documentation: >-
    The node's transmitter: gr-uhd's USRP sink, or its stand-in on the simulated air. A USRP is not
    opened, and so nothing transmits, until radio.device and radio.frequency (Hz) are set.


    tx: bursts of complex samples with full scale at 1, each tagged with burst_length (samples) and
    tx_time (seconds).


    async_msgs: reports of late and broken bursts. Connect it to the Calibrator's estimates, which
    then drops the blocks that they spoilt.

file_format: 1
