"""Jobs that join media, masks, solvers, metrics and reports."""
