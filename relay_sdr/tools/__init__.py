"""One folder for each tool: its logic, its terminal output, its plots and its page."""
