"""The settings of each pass, from the effort, the data's shape and its observed share."""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.solvers.kriging.groups import Model
from tcomplete.solvers.kriging.lanes import LANES

Triple = tuple[int, int, int]
T = dict(s0=.17,s1=.012,wf=.09,r0=9,r1=3.8,rs=.6,rt=.68,rc=.9,mom=.55,hann=.75,hannt=.7,d0=220,d1=120,da=.5,dw=1.4,ramp=8,kt=1.2,N0=90,N1=55,Na=.7,Nw=1.65,lt=.8,cls=5.5,clt=4.3,pos=.77,n=15,B=1.55,tail=3,nomom=2,dg=.4,tw=16,vw=2,ng=.35,Bw=.65,rw=2,lw=1)


@dataclass(frozen=True)
class Pass:
    patch: Triple
    strides: tuple[float, float, float]
    region: tuple[float, float, float]  # the span of the patch origins that are clustered together
    group_size: float
    model: Model


@dataclass(frozen=True)
class Effort:
    passes: int
    work: float
    pilot_share: float
    pilot_crops: int
    compares_depths: bool

EFFORTS = {"fast": Effort(5, .2, 0.01, 2, False), "normal": Effort(13, 1.55, .035, 3, True), "best": Effort(22, 7, .1, 8, True)}

def patch_depths(shape):
    depth, channels = shape[2:]
    longest = 64 if channels == 1 else 32
    ladder = [2**k for k in range(7) if 2**k <= longest and 1.4 * 2**k < depth]
    return [*ladder, depth] if depth <= 0.75 * longest else ladder

def pass_count(effort, share):
    return max(3, round(effort.passes * min(1.5, (0.1 / share) ** T['ng'])))


class Recipe:
    def __init__(self, problem, error):
        self.p, self.error = problem, error
        self.effort = EFFORTS[problem.options.effort]
        self.passes = T.get('passes') or pass_count(self.effort, problem.share)
    def plan(self, depth, progress, rng):
        p = self.p
        return plan_pass(p.data.shape, p.share, self.error, min(depth, p.data.shape[2]), progress, rng, self.effort.work / self.effort.passes * T['B'] / 1.55)

def plan_pass(shape, share, error, patch_depth, progress, rng, budget) -> Pass:
    height, width, depth, channels = shape
    geo = lambda a, b: T[a] * (T[b] / T[a]) ** progress
    whole = patch_depth == depth
    size = geo('d0','d1') * (patch_depth*channels / 8) ** T['da'] * (T['dw'] if whole else 1) * np.clip((0.1 / share) ** T['dg'],.45,2)
    area = max(1, size / patch_depth / channels)
    rows = min(height, max(1, int(area**0.5 + rng.random())))
    columns = min(width, max(1, int(area / rows + rng.random())))
    patch = rows, columns, patch_depth
    size = rows * columns * patch_depth * channels
    unknowns = size * min(share, 1 - share)
    cost = 0.5 + 0.0045 * size + 1.4e-5 * size**2 * (1 if share < .4 else 3) + 6e-4 * unknowns**2 + 1e-5 * unknowns**3
    ramp = T['ramp'] ** progress * np.log(T['ramp']) / (T['ramp'] - 1)
    volume = cost / (budget*(T['Bw'] if whole else 1) * ramp) / channels
    along = depth if whole else float(np.clip(patch_depth * (volume * channels / size) ** (1 / 3) * T['kt'], 1, patch_depth))
    across = math.sqrt(volume / along / rows / columns)
    strides = (float(np.clip(across * rows, 1, rows)), float(np.clip(across * columns, 1, columns)), along)
    group = geo('N0','N1') * (size / 200) ** T['Na'] * (T['Nw'] if whole else 1)
    layers = 1 if whole else min(max(1, T['lt'] * group ** (1 / 3)), max(1, (depth - patch_depth) / along))
    side = math.sqrt(group / layers * strides[0] * strides[1]) * T['cls']*(T['lw'] if whole else 1)
    side = min(side, 96)
    noise = (geo('s0','s1') * error) ** 2
    padded = -(-size // LANES) * LANES
    arches = [np.ones(p) if p == n else np.sin(np.pi * np.arange(1, p + 1) / (p + 1)) ** (2 * h) for p, n, h in zip(patch, shape, (T['hann'], T['hann'], T['hannt']))]
    window = np.zeros(padded + LANES, np.float32)
    window[:size] = np.einsum("i,j,k,c->ijkc", *arches, np.ones(channels)).ravel()
    y, x = np.divmod(np.arange(rows * columns), columns)
    k, c = np.divmod(np.arange(patch_depth * channels), channels)
    doubt = np.zeros((padded, padded), np.float32)
    doubt[:size, :size] = np.kron((noise*(patch_depth/8)**np.log(T['rw'])*geo('r0','r1')*T['rs'] ** np.hypot(y[:, None] - y, x[:, None] - x)).astype('f4'), (T['rt'] ** abs(k[:, None] - k) * T['rc'] ** (c[:, None] != c)).astype('f4'))
    seen = np.arange(1, size + 2) / (size + 1)
    trust = np.maximum(seen ** (T['tw'] * share**2),1e-6).astype('f4')
    model = Model(window, doubt, trust, (seen ** T['vw']).astype('f4'), float(noise), float(T['wf'] * error**2))
    return Pass(patch, strides, (side, side, layers * along * T['clt']), group, model)
