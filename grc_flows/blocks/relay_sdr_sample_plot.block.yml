id: relay_sdr_sample_plot
label: QT GUI Sample Plot
category: '[Relay SDR]/Plots'
flags: [python, need_qt_gui, not_dsp]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part
-   id: link
    label: Link
    dtype: enum
    options: [a, b]
    option_labels: [A, B]
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

templates:
    imports: from relay_sdr.companion import widgets as relay_widgets
    make: |-
        relay_widgets.SamplePlot(${run}, '${link}')
        ${gui_hint() % ('self.' + id)}

documentation: >-
    Plots both sides' samples of one link, in standard deviations, with the built-in quantizer's
    guard band. It shows the first samples of every tenth round. They give away key bits, so it
    needs a Run block for all three nodes with Demonstration on.


    Link: the end node that it joins to the relay.


    GUI Hint: the place in the window, as row, column, row span, column span.

file_format: 1
