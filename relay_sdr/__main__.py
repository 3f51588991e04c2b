import sys

from relay_sdr.cli import main

sys.exit(main())
