id: relay_sdr_relay_channel
label: Relay Channel
category: '[Relay SDR]/Simulation'
flags: [python]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '20'
-   id: los
    label: LOS (power share)
    dtype: real
    default: '0.2'
-   id: correlation
    label: Block correlation
    dtype: real
    default: '0'
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: real
    default: '0'

inputs:
-   domain: stream
    label: a_tx
    dtype: complex
-   domain: stream
    label: relay_tx
    dtype: complex
-   domain: stream
    label: b_tx
    dtype: complex

outputs:
-   domain: stream
    label: a_rx
    dtype: complex
-   domain: stream
    label: relay_rx
    dtype: complex
-   domain: stream
    label: b_rx
    dtype: complex

asserts:
- ${ 0 <= los <= 1 }
- ${ 0 <= correlation <= 1 }
- ${ doppler_hz >= 0 }
- ${ not (correlation and doppler_hz) }

templates:
    imports: from relay_sdr import companion
    make: |-
        companion.RelayChannel(
            ${run},
            snr_db=${snr_db},
            los=${los},
            correlation=${correlation},
            doppler_hz=${doppler_hz},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_los(${los})

documentation: >-
    The air between three Node blocks: reciprocal Rician fading on the links A-relay and B-relay,
    and noise at each receiver. A and B cannot hear each other. These values outrank the Run
    block's, and a slider may drive the first two in a demonstration.


    SNR: the paper's power budget over the noise power.


    LOS: the line-of-sight share of each link's power, from 0 to 1.


    Block correlation, Doppler: with both at 0, each coherence block of frame.block_seconds
    (seconds) has a new gain, as in the paper. Set one of them for slower fading: the correlation
    from one block to the next, or the Doppler frequency of Clarke's model.


    a_tx: the complex samples that node A sends.


    relay_tx: those that the relay sends.


    b_tx: those that node B sends.


    a_rx: the relay's samples, faded by link A, and noise.


    relay_rx: A's and B's samples, each faded by its link, and noise.


    b_rx: the relay's samples, faded by link B, and noise.

file_format: 1
