"""Where and how a solve runs: whole or in tiles, in this process or on workers."""
