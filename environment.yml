# GNU Radio and Companion from conda-forge. docs/install.md gives the commands.
name: relay-sdr
channels:
  - conda-forge
  - nodefaults
dependencies:
  # Left to itself, conda may choose a Python that is too old for relay_sdr.
  - python=3.11
  - gnuradio-core=3.10.11
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - numpy>=2.4
  - pip
  - pyqtgraph
  - pyzmq
  # The build for Qt 5. With a later one, GNU Radio's own plots abort.
  - qwt=6.3.0=*_0
  - scipy
