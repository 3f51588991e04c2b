id: relay_sdr_channel_estimator
label: Channel Estimator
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
    id: plan
-   domain: stream
    label: rx
    dtype: complex

outputs:
-   domain: message
    id: estimates
-   domain: message
    id: broadcast
    hide: ${ role == 'relay' }
-   domain: message
    id: time
    hide: ${ role != 'relay' }
-   domain: message
    id: frames
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.ChannelEstimator('${role}', ${run}.settings, ${run}.node('${role}').radio.timing)

documentation: >-
    Cuts each frame out of the received stream by the schedule, and passes every probe through a
    matched filter of frame.probe_samples (samples). A deep fade is a valid estimate.


    plan: frames from the Key Pool or the Relay Buffer, and the control plane's clock.


    rx: complex samples from the Radio Source.


    estimates: a PDU for each round and link. Its vector has one complex gain (no unit) for each
    coherence block, and NaN for a lost one.


    broadcast (A and B): a PDU with the broadcast's complex samples.


    time (relay): the first sample number at which a burst can still start.


    frames: the planned frames, now with their start (a sample number).


    control: reports of level (dBFS), delay (samples) and frequency offset (Hz).

file_format: 1
