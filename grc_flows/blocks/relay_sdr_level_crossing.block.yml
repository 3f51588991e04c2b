id: relay_sdr_level_crossing
label: Level Crossing
category: '[Relay SDR]/Plain blocks'
flags: [python]

parameters:
-   id: type
    label: Input type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    hide: part
-   id: guard
    label: Guard (σ)
    dtype: real
    default: '0.5'
-   id: memory
    label: Memory (samples)
    dtype: int
    default: '1000'
    hide: part

inputs:
-   domain: stream
    label: in
    dtype: ${ type }

outputs:
-   domain: stream
    label: out
    dtype: byte

asserts:
- ${ guard >= 0 }
- ${ memory == 0 or memory >= 2 }

templates:
    imports: from relay_sdr import plain as relay_plain
    make: relay_plain.LevelCrossing(${guard}, memory=${memory}, is_complex=${type == 'complex'})
    callbacks:
    - set_guard(${guard})

documentation: >-
    The paper's two-level-crossing quantizer. It needs no Run block. Its bits are raw, and no keys:
    nothing corrects them, tests the channel or counts what an eavesdropper knows.


    Guard: the half width of the guard band, in standard deviations about the mean.
    relay_sdr.theory.guard_band(correlation, mismatch) gives the narrowest for a share of bits that
    may differ.


    Memory: the mean and the deviation are running averages over about this many samples. At 0, each
    real value must already have zero mean and unit variance.


    in: one side's measurements of the channel. NaN marks a lost one.


    out: a byte for each real value, so two for a complex sample, I first. It is 1 above the band, 0
    below it, and 2 (not used) inside it or for NaN.

file_format: 1
