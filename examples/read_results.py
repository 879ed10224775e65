"""Print the worst slice of each run in a result folder.

Usage: python examples/read_results.py [RESULT_DIR], by default the demo's.
"""

import json
import sys
from pathlib import Path

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "tcomplete-demo")
for row in json.loads((folder / "results.json").read_text())["runs"]:
    record = json.loads((folder / row["record"]).read_text())
    psnr = record["per_slice"]["psnr"]  # None for a slice without error
    scored = [(value, index) for index, value in enumerate(psnr) if value is not None]
    worst = "slice {1} at {0:.2f} dB".format(*min(scored)) if scored else "none"
    print(f"{row['input']}, SR {row['sr']}, seed {row['seed']}, {row['method']}: worst is {worst}")
