id: relay_sdr_buffer_xor
label: Buffer and XOR
category: '[Relay SDR]/Plain blocks'
flags: [python]

parameters:
-   id: buffer_bits
    label: Buffer (bits)
    dtype: int
    default: '65536'
-   id: counts
    label: Length outputs
    dtype: enum
    options: ['False', 'True']
    option_labels: ['Off', 'On']
    hide: part

inputs:
-   domain: message
    id: in
-   domain: message
    id: pad

outputs:
-   domain: stream
    label: n_in
    dtype: float
    hide: ${ counts == 'False' }
-   domain: stream
    label: n_pad
    dtype: float
    hide: ${ counts == 'False' }
-   domain: stream
    label: n_xor
    dtype: float
    hide: ${ counts == 'False' }
-   domain: stream
    label: buffer_bits
    dtype: float
    hide: ${ counts == 'False' }
-   domain: message
    id: out
    optional: true

asserts:
- ${ buffer_bits >= 0 }

templates:
    imports: from relay_sdr import plain as relay_plain
    make: relay_plain.BufferXor(${buffer_bits}, counts=${counts})

documentation: >-
    The relay's XOR of one link's bits with the other's. Spare pad bits enter the buffer, which
    covers a later shortfall if it can cover all of it. A second such block, given this one's output
    and the same pads, undoes the XOR. It needs no Run block. Its bits are raw, and no keys: nothing
    corrects them or counts what an eavesdropper knows.


    Buffer: how many spare bits it holds. At 0, the output is as long as the shorter input.


    in: a PDU for each round, with the bits to be masked, one to a byte. Its metadata is not read.


    pad: a PDU for each round, with the bits that mask them. The nth goes with the nth at in.


    out: a PDU with their XOR. Its metadata has round, from 1, and the four lengths below.


    n_in: with Length outputs on, a value for each round: the bits at in.


    n_pad: the bits at pad.


    n_xor: the bits at out.


    buffer_bits: the bits in the buffer afterwards.

file_format: 1
