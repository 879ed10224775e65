"""The library leaves the process that calls it as it found it."""

import json
import subprocess
import sys

from tcomplete.cli import main

# What other libraries do when they are imported is their business, so they come first.
PROGRAM = """
import gc, json, locale, logging, os, random, signal, sys, threading, warnings
import cv2, matplotlib, numba, numpy as np, PIL.Image, scipy.fft, scipy.linalg, scipy.ndimage
import scipy.sparse, scipy.special, threadpoolctl

cv2.setNumThreads(3)
threadpoolctl.threadpool_limits(2)
warnings.simplefilter("ignore")
numba.njit(lambda x: x + 1)(1)
pools = threadpoolctl.ThreadpoolController()

def state():
    tiny = np.float32(1e-38)
    return {
        "OpenCV": (cv2.getNumThreads(), cv2.useOptimized(), cv2.ocl.useOpenCL()),
        "BLAS": [pool.num_threads for pool in pools.lib_controllers],
        "FFT": scipy.fft.get_workers(),
        "Numba": {k: v for k, v in vars(numba.config).items() if k.isupper()},
        "NumPy": (np.geterr(), np.get_printoptions(), np.getbufsize()),
        "subnormal numbers": float(tiny / np.float32(4)),
        "random numbers": (random.getstate(), np.random.get_state()[1].tolist()),
        "warnings": ([f for f in warnings.filters if not is_foreign(f)], warnings.showwarning),
        "logging": (logging.root.level, logging.root.handlers[:], logging.root.manager.disable),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "environment": (dict(os.environ), os.getcwd(), sys.path[:]),
        "locale": locale.setlocale(locale.LC_ALL),
        "interpreter": (gc.isenabled(), gc.get_threshold(), sys.getrecursionlimit()),
        "hooks": (sys.excepthook, sys.unraisablehook, sys.stdout, sys.stderr),
        "threads": threading.active_count(),
        "Matplotlib": dict(dict.items(matplotlib.rcParams)),
        "Pillow": PIL.Image.MAX_IMAGE_PIXELS,
    }

def is_foreign(entry):
    return entry[2].__module__.partition(".")[0] in ("numba", "numpy", "scipy")

before, changed = state(), {}

def check(name):
    changed[name] = [key for key, value in state().items() if value != before[key]]

import tcomplete

# A pan, so that whatever follows motion has some to follow.
scene = scipy.ndimage.gaussian_filter(np.random.default_rng(1).random((64, 80), "f4"), 2)
clip = np.stack([scene[:, 2 * k : 2 * k + 64] for k in range(8)], axis=2)
observed = np.random.default_rng(0).random(clip.shape) < 0.6
hole = np.ones(clip.shape, bool)
hole[20:28, 20:28, 2:6] = False

def fail(progress):
    raise ZeroDivisionError

for method in sys.argv[1:]:
    for mask in (observed, hole):
        result = tcomplete.complete(clip, mask, method=method, threads=2)
    check(method)
    try:
        tcomplete.complete(clip, hole, method=method, threads=2, callback=fail)
    except ZeroDivisionError:
        check(f"{method}, ended by its callback")
tcomplete.score(clip, result.tensor)
check("score")
tcomplete.algebra.t_svd(clip)
check("algebra")
print(json.dumps(changed))
"""


def test_no_method_changes_the_settings_of_the_process():
    option = next(p for p in main.get_command(None, "fill").params if p.name == "method")
    methods = list(option.type.choices)
    done = subprocess.run([sys.executable, "-c", PROGRAM, *methods], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    changed = json.loads(done.stdout)
    assert {"auto", "kriging", "flow, ended by its callback"} <= changed.keys()
    assert {name: keys for name, keys in changed.items() if keys} == {}
