id: relay_sdr_consensus
label: Consensus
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
    options: [a, b, relay]
    option_labels: [A, B, Relay]

inputs:
-   domain: message
    id: peer
-   domain: message
    id: decisions

outputs:
-   domain: message
    id: keys
-   domain: message
    id: control

templates:
    imports: from relay_sdr import blocks as relay_blocks
    make: relay_blocks.Consensus('${role}', ${run}.settings)

documentation: >-
    Both sides of a link keep the samples that lay outside the guard band for both. Only the list of
    kept samples goes to the peer. Under protocol.quantizer = "multi-level" it instead quantizes,
    reconciles and hashes pools of rounds.


    peer: the Control Source's consensus.


    decisions: PDUs from the Quantizer.


    keys: a PDU with each round's pairwise key of N_AR or N_BR bits, one bit to a byte.


    control: the list of kept samples, and at the relay reports of reciprocity (0 to 1).

file_format: 1
