"""Our methods beside the printed algorithm and other libraries, on one mask in one run."""
