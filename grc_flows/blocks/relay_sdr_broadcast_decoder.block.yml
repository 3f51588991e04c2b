id: relay_sdr_broadcast_decoder
label: Broadcast Decoder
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
    id: broadcast

outputs:
-   domain: message
    id: decoded

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.BroadcastDecoder(${run}.settings)

documentation: >-
    At A and B: decodes the relay's broadcast of protocol.blocks symbols. A failed CRC is an outage,
    and both end nodes drop that round.


    broadcast: PDUs of complex samples from the Channel Estimator.


    decoded: a PDU with the ciphertext of N_XOR bits, one bit to a byte. It is empty after an
    outage.

file_format: 1
