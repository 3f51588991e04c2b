id: relay_sdr_reciprocal_channel
label: Reciprocal Channel
category: '[Relay SDR]/Plain blocks'
flags: [python]

parameters:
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
    hide: part
-   id: block_samples
    label: Block (samples)
    dtype: int
    default: '1'
    hide: part
-   id: seed
    label: Seed
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    label: in0
    dtype: complex
-   domain: stream
    label: in1
    dtype: complex

outputs:
-   domain: stream
    label: out0
    dtype: complex
-   domain: stream
    label: out1
    dtype: complex

asserts:
- ${ 0 <= los <= 1 }
- ${ 0 <= correlation <= 1 }
- ${ block_samples >= 1 }

templates:
    imports: from relay_sdr import plain as relay_plain
    make: |-
        relay_plain.ReciprocalChannel(
            snr_db=${snr_db},
            los=${los},
            correlation=${correlation},
            block_samples=${block_samples},
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_los(${los})

documentation: >-
    One link with Rician block fading. Both directions meet the same gain, of unit mean power, and
    each has its own noise. It needs no Run block. Bits made from it with the other plain blocks are
    raw, and no keys.


    SNR: of an input of unit power. The paper's probe is a constant input of (β / 3) ** 0.5.


    LOS: the line-of-sight share of the power, from 0 to 1.


    Block: how many samples each gain lasts. Block correlation is that of the scattered part from
    one block to the next.


    Seed: a whole number for a run that repeats, or None. Give two links different seeds.


    in0: complex samples that one side sends.


    in1: complex samples that the other side sends.


    out0: in0 times the gain, and noise.


    out1: in1 times the same gain, and other noise.

file_format: 1
