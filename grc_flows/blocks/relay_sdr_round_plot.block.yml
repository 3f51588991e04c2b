id: relay_sdr_round_plot
label: QT GUI Round Plot
category: '[Relay SDR]/Plots'
flags: [python, need_qt_gui, not_dsp]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part
-   id: quantity
    label: Quantity
    dtype: enum
    options: [lengths, buffer, shares, snr]
    option_labels: [Key lengths, Buffer level, LOS and β, SNR]
-   id: rounds
    label: Rounds
    dtype: int
    default: '200'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

asserts:
- ${ 1 < rounds <= 1000 }

templates:
    imports: from relay_sdr.companion import widgets as relay_widgets
    make: |-
        relay_widgets.RoundPlot(${run}, '${quantity}', ${rounds})
        ${gui_hint() % ('self.' + id)}

documentation: >-
    Plots what the relay reports of each round. This is public, so the keys stay secret.


    Quantity: the key lengths N_AR, N_BR and N_XOR (bits per round), the buffer's level (bits), the
    estimated line-of-sight shares and β (0 to 1), or the estimated SNR (dB).


    Rounds: how many of the latest to show, up to 1,000.


    GUI Hint: the place in the window, as row, column, row span, column span.

file_format: 1
