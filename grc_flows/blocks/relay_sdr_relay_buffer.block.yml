id: relay_sdr_relay_buffer
label: Relay Buffer and XOR
category: '[Relay SDR]/Keys'
flags: [python]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part

inputs:
-   domain: message
    id: peer
-   domain: message
    id: keys
-   domain: message
    id: time

outputs:
-   domain: message
    id: frames
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.RelayBuffer(${run}.settings, ${run}.node('relay').store)

documentation: >-
    The relay's protocol. It plans the frames, chooses β, and XORs one pairwise key with the other.
    Spare pad bits go into a buffer of protocol.buffer_bits (bits), which lends them to rounds that
    fall short. A pad is stored as spent before its ciphertext exists.


    peer: the Control Source's protocol and clock.


    keys: both links' pairwise keys, one bit to a byte.


    time: from the Channel Estimator, as a sample number.


    frames: planned frames, each with a ciphertext of N_XOR bits, for the Channel Estimator's plan.


    control: messages for A and B, and a report of each round with the columns of rounds.csv.

file_format: 1
