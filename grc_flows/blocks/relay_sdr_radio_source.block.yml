id: relay_sdr_radio_source
label: Radio Source
category: '[Relay SDR]/Radio'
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

outputs:
-   domain: stream
    label: rx
    dtype: complex

templates:
    make: ${run}.node('${role}').radio.source

documentation: >-
    The node's receiver: gr-uhd's USRP source, or its stand-in on the simulated air, as radio.kind
    says. Every value is read back from the device, and one that it cannot give ends the run.


    rx: complex samples at radio.sample_rate (samples per second), with full scale at 1. An rx_time
    tag comes at the start and after each gap. Whoever sees them can compute the keys.

file_format: 1
