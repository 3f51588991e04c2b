id: relay_sdr_broadcast_encoder
label: Broadcast Encoder
category: '[Relay SDR]/Broadcast'
flags: [python]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.BroadcastEncoder(${run}.settings)

documentation: >-
    At the relay: adds a CRC and a polar code to the ciphertext, and maps it onto protocol.blocks
    symbols. They get the share 1 - β of the power.


    in: frames from the Channel Estimator, with the ciphertext as one bit to a byte.


    out: the same frames with the burst's complex samples, for the Prober.

file_format: 1
