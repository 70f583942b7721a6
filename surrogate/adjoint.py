"""The recurrence of `passive` over 32 paths at once, and its adjoint, written out.

Arrays are shaped (steps, rows, PATHS), so a row is two `Lanes`. `surrogate.passive` states the
equations, and a test holds this to its automatic gradient.
"""

from typing import NamedTuple

from surrogate.limits import COUPLING, ELASTIC_LOG_RATE, LATENT_LOG_RATE
from trno_base import lanes
from trno_base.jit import inline, kernel
from trno_base.lanes import Lanes, broadcast, if_less, load, maximum, minimum, splat, store
from trno_base.tensors import Array

PATHS = 2 * lanes.WIDTH
# Rows of the signals: the deviatoric increment, Δs, the gain on e, then the network's other inputs.
STEP, GAIN, DRIVE = 5, 6, 7
_TINY = 1e-30


class Network(NamedTuple):
    """Zero-padded to multiples of PATHS units, so that every product is made of whole tiles."""

    weights: Array  # all matrices, row-major, end to end
    biases: Array  # indexed like the rows of the tape
    sizes: Array  # units of each layer, the input first
    rows: Array  # where each layer starts on the tape
    starts: Array  # where each matrix starts in `weights`
    shares: Array  # w of the branches
    evolving: int  # 5K + Z


@inline
def _multiply(
    c: Array, c_at: int, a: Array, a_at: int, down: int, across: int, b: Array, b_at: int,
    stride: int, rows: int, inner: int,
) -> None:  # fmt: skip
    """C += A B on a strip two `Lanes` wide. `stride` parts the rows of B and of C."""
    for i in range(0, rows, 4):
        at = c_at + i * stride
        c00, c01 = load(c, at), load(c, at + 1)
        c10, c11 = load(c, at + stride), load(c, at + stride + 1)
        c20, c21 = load(c, at + 2 * stride), load(c, at + 2 * stride + 1)
        c30, c31 = load(c, at + 3 * stride), load(c, at + 3 * stride + 1)
        for k in range(inner):
            b0, b1 = load(b, b_at + k * stride), load(b, b_at + k * stride + 1)
            entry = a_at + i * down + k * across
            a0, a1 = broadcast(a, entry), broadcast(a, entry + down)
            a2, a3 = broadcast(a, entry + 2 * down), broadcast(a, entry + 3 * down)
            c00, c01, c10, c11 = c00 + a0 * b0, c01 + a0 * b1, c10 + a1 * b0, c11 + a1 * b1
            c20, c21, c30, c31 = c20 + a2 * b0, c21 + a2 * b1, c30 + a3 * b0, c31 + a3 * b1
        for j, value in enumerate((c00, c01, c10, c11, c20, c21, c30, c31)):
            store(c, at + (j // 2) * stride + j % 2, value)


@inline
def _relaxation(log_rate: Lanes, bounds: tuple[float, float], ds: Lanes) -> tuple[Lanes, ...]:
    """a, φ(a) and g = 1 - a φ(a)."""
    a = lanes.exp(minimum(maximum(log_rate, bounds[0]), bounds[1])) * ds
    half = 1.0 + 0.5 * a
    g = 1.0 / (1.0 + a * half)
    return a, half * g, g


@inline
def _inside(value: Lanes, bounds: tuple[float, float], gradient: Lanes) -> Lanes:
    return if_less(value, bounds[0], 0.0, if_less(bounds[1], value, 0.0, gradient))


@inline
def _relax_strains(
    net: Network, signals: Array, at: int, old: Array, was: int, out: Array, o: int, new: Array, to: int
) -> tuple[Lanes, Lanes]:
    """Store e before its scaling, and give the energies that are allowed and stored."""
    ds, allowed, stored = load(signals, at + 2 * STEP), splat(0.0), splat(0.0)
    for i in range(5 * len(net.shares)):
        e, increment = load(old, was + 2 * i), load(signals, at + 2 * (i % 5))
        a, phi, _ = _relaxation(load(out, o + 2 * i), ELASTIC_LOG_RATE, ds)
        b = minimum(maximum(load(out, o + 2 * (net.evolving + i)), -COUPLING), COUPLING)
        relaxed = e + phi * (increment + ds * b - a * e)
        allowed += net.shares[i // 5] * (e + increment) * (e + increment)
        stored += net.shares[i // 5] * relaxed * relaxed
        store(new, to + 2 * i, relaxed)
    return allowed, stored


@kernel
def forward(net: Network, signals: Array, states: Array, tape: Array, slopes: Array) -> None:
    """Fill `states[1:]`. A tape of one step is reused, where no gradient is wanted."""
    elastic, evolving, last = 5 * len(net.shares), net.evolving, len(net.sizes) - 1
    for step in range(len(signals)):
        top = 2 * (step % len(tape)) * tape.shape[1]
        signal, was = 2 * step * signals.shape[1], 2 * step * evolving
        for i in range(2 * evolving):
            gain = load(signals, signal + 2 * GAIN + i % 2) if i < 2 * elastic else splat(1.0)
            store(tape, top + i, load(states, was + i) * gain)
        for i in range(2 * (signals.shape[1] - DRIVE)):
            store(tape, top + 2 * evolving + i, load(signals, signal + 2 * DRIVE + i))

        for layer in range(last):
            first, units = net.rows[layer + 1], net.rows[layer + 2] - net.rows[layer + 1]
            for i in range(2 * first, 2 * (first + units)):
                store(tape, top + i, broadcast(net.biases, i // 2))
            _multiply(
                tape, top + 2 * first, net.weights, net.starts[layer], first - net.rows[layer], 1,
                tape, top + 2 * net.rows[layer], 2, net.sizes[layer + 1], net.sizes[layer],
            )  # fmt: skip
            if layer + 1 < last:
                for i in range(top + 2 * first, top + 2 * (first + units)):
                    x = load(tape, i)
                    gate = 1.0 / (1.0 + lanes.exp(0.0 - x))
                    store(tape, i, x * gate)
                    store(slopes, i, gate + x * gate * (1.0 - gate))

        for half in range(2):
            at, old, o = signal + half, was + half, top + 2 * net.rows[last] + half
            new, ds = old + 2 * evolving, load(signals, at + 2 * STEP)
            allowed, stored = _relax_strains(net, signals, at, states, old, tape, o, states, new)
            shrink = lanes.sqrt(allowed / maximum(maximum(stored, allowed), _TINY))
            for i in range(elastic):
                store(states, new + 2 * i, load(states, new + 2 * i) * shrink)
            for i in range(elastic, evolving):
                a, phi, _ = _relaxation(load(tape, o + 2 * i), LATENT_LOG_RATE, ds)
                z, y = load(states, old + 2 * i), load(tape, o + 2 * (evolving + i))
                store(states, new + 2 * i, z + a * phi * (2.0 * y / lanes.sqrt(1.0 + y * y) - z))


@inline
def _update_adjoint(
    net: Network, signals: Array, at: int, states: Array, old: int, tape: Array, o: int,
    carry: Array, half: int, delta: Array, d_shares: Array,
) -> None:  # fmt: skip
    """Take `carry` from the new state to the old one, and set `delta` of the network's outputs."""
    elastic, evolving = 5 * len(net.shares), net.evolving
    ds, d = load(signals, at + 2 * STEP), 2 * net.rows[len(net.sizes) - 1] + half
    allowed, stored = _relax_strains(net, signals, at, states, old, tape, o, delta, half)
    pull = splat(0.0)
    for i in range(elastic):
        pull += load(carry, half + 2 * i) * load(delta, half + 2 * i)
    shrink = lanes.sqrt(allowed / maximum(maximum(stored, allowed), _TINY))
    pull = if_less(allowed, stored, pull * shrink, 0.0)
    by_allowed, by_stored = pull / maximum(allowed, _TINY), pull / maximum(stored, _TINY)
    for i in range(elastic):
        e, increment = load(states, old + 2 * i), load(signals, at + 2 * (i % 5))
        r, b = load(tape, o + 2 * i), load(tape, o + 2 * (evolving + i))
        relaxed, trial, share = load(delta, half + 2 * i), e + increment, net.shares[i // 5]
        bar = shrink * load(carry, half + 2 * i) - by_stored * share * relaxed
        a, phi, g = _relaxation(r, ELASTIC_LOG_RATE, ds)
        dg = (0.0 - a * g) * ((1.0 + a) * g)
        forcing = increment + ds * minimum(maximum(b, -COUPLING), COUPLING)
        by_rate = dg * e + (0.5 * a * g + (1.0 + 0.5 * a) * dg) * forcing
        store(delta, d + 2 * i, _inside(r, ELASTIC_LOG_RATE, bar * by_rate))
        store(delta, d + 2 * (evolving + i), _inside(b, (-COUPLING, COUPLING), bar * phi * ds))
        store(carry, half + 2 * i, bar * g + by_allowed * share * trial)
        change = 0.5 * (by_allowed * trial * trial - by_stored * relaxed * relaxed)
        store(d_shares, i // 5, load(d_shares, i // 5) + change)
    for i in range(elastic, evolving):
        r, y = load(tape, o + 2 * i), load(tape, o + 2 * (evolving + i))
        a, phi, g = _relaxation(r, LATENT_LOG_RATE, ds)
        bar, root = load(carry, half + 2 * i), 1.0 / lanes.sqrt(1.0 + y * y)
        by_rate = (a * g) * ((1.0 + a) * g) * (2.0 * y * root - load(states, old + 2 * i))
        store(delta, d + 2 * i, _inside(r, LATENT_LOG_RATE, bar * by_rate))
        store(delta, d + 2 * (evolving + i), bar * a * phi * 2.0 * root * root * root)
        store(carry, half + 2 * i, bar * g)


@kernel
def backward(
    net: Network, signals: Array, states: Array, tape: Array, slopes: Array, d_strains: Array,
    d_weights: Array, d_biases: Array, d_shares: Array, carry: Array, delta: Array, turned: Array,
) -> None:  # fmt: skip
    """Add the gradients that `d_strains` implies. `carry` and `delta` must start at zero."""
    elastic, evolving, last = 5 * len(net.shares), net.evolving, len(net.sizes) - 1
    for step in range(len(signals) - 1, -1, -1):
        top = 2 * step * tape.shape[1]
        signal, was = 2 * step * signals.shape[1], 2 * step * evolving
        for i in range(2 * elastic):
            store(carry, i, load(carry, i) + load(d_strains, 2 * step * elastic + i))
        for half in range(2):
            _update_adjoint(
                net, signals, signal + half, states, was + half, tape,
                top + 2 * net.rows[last] + half, carry, half, delta, d_shares,
            )  # fmt: skip

        for layer in range(last - 1, -1, -1):
            below, first, units = net.rows[layer], net.rows[layer + 1], net.sizes[layer + 1]
            width = first - below
            for i in range(first, first + units):
                store(d_biases, i, load(d_biases, i) + load(delta, 2 * i) + load(delta, 2 * i + 1))
            lanes.transpose(tape, top + 2 * below, 2, turned, width // lanes.WIDTH, width, PATHS)
            for strip in range(0, width // lanes.WIDTH, 2):
                _multiply(
                    d_weights, net.starts[layer] // lanes.WIDTH + strip, delta, first * PATHS,
                    PATHS, 1, turned, strip, width // lanes.WIDTH, units, PATHS,
                )  # fmt: skip
            for i in range(2 * below, 2 * first):
                store(delta, i, splat(0.0))
            _multiply(
                delta, 2 * below, net.weights, net.starts[layer], 1, width, delta, 2 * first, 2,
                net.sizes[layer] if layer else evolving, units,
            )  # fmt: skip
            if layer:
                for i in range(2 * below, 2 * first):
                    store(delta, i, load(delta, i) * load(slopes, top + i))

        for i in range(2 * evolving):
            gain = load(signals, signal + 2 * GAIN + i % 2) if i < 2 * elastic else splat(1.0)
            store(carry, i, load(carry, i) + load(delta, i) * gain)
