"""Where the gaps are: masks, marks, quality layers and transparency."""
