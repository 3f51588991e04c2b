"""What a link's samples are: their calibration, their model and their health."""
