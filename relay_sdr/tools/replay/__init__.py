"""`replay`: recordings through the nodes' receivers again."""
