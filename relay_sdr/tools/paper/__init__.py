"""The paper's table and figures, with measurements on top."""
