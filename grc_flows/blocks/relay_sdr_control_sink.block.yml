id: relay_sdr_control_sink
label: Control Sink
category: '[Relay SDR]/Control plane'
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
    id: control

templates:
    make: ${run}.node('${role}').control

documentation: >-
    Sends messages to the node's peers over ZeroMQ, at control.address, and hands reports to the Run
    block. It and the Control Source are the two sides of one block.


    control: messages and reports, each as MessagePack in a PDU of bytes. Connect every control
    output of this node here.

file_format: 1
