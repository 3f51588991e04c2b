id: relay_sdr_key_pool
label: Key Pool
category: '[Relay SDR]/Keys'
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
    options: [a, b]
    option_labels: [A, B]

inputs:
-   domain: message
    id: peer
-   domain: message
    id: keys
-   domain: message
    id: decoded

outputs:
-   domain: message
    id: frames
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.KeyPool('${role}', ${run}.settings, ${run}.node('${role}').store)

documentation: >-
    An end node's protocol. It undoes the XOR with its own copy of the buffer and gathers
    security.pool_bits (bits). It then reconciles, confirms and hashes them into 256-bit keys. The
    keys go to the node's private folder and to no port: read them with `relay-sdr keys` or
    `relay-sdr take`.


    peer: the Control Source's protocol and clock.


    keys: this link's pairwise keys, one bit to a byte.


    decoded: ciphertexts from the Broadcast Decoder.


    frames: planned frames, for the Channel Estimator's plan.


    control: messages for the relay, and each pool's ledger in bits.

file_format: 1
