id: relay_sdr_status
label: QT GUI Run Status
category: '[Relay SDR]/Plots'
flags: [python, need_qt_gui, not_dsp]

parameters:
-   id: run
    label: Run
    dtype: raw
    default: testbed
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

templates:
    imports: from relay_sdr.companion import widgets as relay_widgets
    make: |-
        relay_widgets.StatusLabel(${run})
        ${gui_hint() % ('self.' + id)}

documentation: >-
    Shows the round, how many 256-bit keys have been confirmed, whether they are secret, where they
    are, and the latest notice or failure.


    GUI Hint: the place in the window, as row, column, row span, column span.

file_format: 1
