"""A TRNO whose rate law has structure, so that it cannot create energy.

The state is K deviatoric elastic strains e, Z latent numbers z and the summed strain E. With
q = Δε_eq, t = Δt times the typical rate, Δs = (q + t)/2 and φ(a) ≈ (1 - exp(-a))/a:

    (r, b, r', y) = MLP(e · 2μ/σ0, z, Δε/Δs, E, Δs, q/t, T)
    a  = exp(r) Δs      e ← e + φ(a) (Δε + Δs b - a e)
    a' = exp(r') Δs     z ← z + φ(a') a' (2y/√(1 + y²) - z)
    scale e down, if needed, so that Σ w |e|² ≤ Σ w |e_old + Δε|²
    σ  = (2μ(T)/J) Σ w e + K(J, T) (J - 1) I
"""

import math

import torch
from torch import Tensor, nn

from surrogate import limits
from surrogate.metadata import Metadata
from surrogate.model import TINY, Loading, StepModel, linear_layers, perceptron

DRIVE_FEATURES = 13


def relaxation(a: Tensor) -> Tensor:
    """φ(a), in a rational form that is exact at a = 0 and tends to 1/a."""
    half = 1.0 + 0.5 * a
    return half / (1.0 + a * half)


class Passive(StepModel):
    def __init__(self, metadata: Metadata) -> None:
        super().__init__(metadata)
        shape, scales = metadata.architecture, metadata.scales
        self.elastic, self.latent = 5 * shape.branches, shape.states
        evolving = self.elastic + self.latent
        self.rates = perceptron(evolving + DRIVE_FEATURES, shape.hidden, 2 * evolving, shape.activation)
        self.branch_logits = nn.Parameter(torch.zeros(shape.branches))

        # Branches start out yielding around the typical stress, and latents on all slower scales.
        shear = float(metadata.elasticity.shear(scales.celsius_middle))
        yielding = min(max(math.log(2.0 * shear / scales.stress), 2.0), 9.0)
        *hidden, last = linear_layers(self.rates)
        with torch.no_grad():
            for layer in hidden:
                nn.init.normal_(layer.weight, std=1.3 / math.sqrt(layer.in_features))
            last.weight *= 0.3
            last.bias.zero_()
            fastest = torch.linspace(yielding + 1.4, yielding - 0.6, shape.branches)
            last.bias[: self.elastic] = fastest.repeat_interleave(5)
            last.bias[self.elastic : evolving] = torch.linspace(-0.5, 4.0, self.latent)

    def _drive(
        self, increment: Tensor, summed: Tensor, strain_inc: Tensor, celsius: Tensor, dt: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Δs, and the inputs of the network that do not depend on its outputs."""
        scales = self.metadata.scales
        q = self.equivalent(strain_inc).unsqueeze(-1)
        t = (self.model_seconds(dt, strain_inc) * scales.rate).unsqueeze(-1)
        t = t.clamp(0.0, limits.LONGEST_STEP)
        ds = 0.5 * (q + t)
        root_q, root_t = q.sqrt().sqrt(), t.sqrt().sqrt()
        features = (
            increment * 1.5 / (ds + TINY),
            summed * 3.0 / ((summed * summed).sum(-1, keepdim=True) + scales.strain**2).sqrt(),
            2.0 * ds / (ds + scales.step),
            3.0 * (root_q - root_t) / (root_q + root_t + TINY),
            self.scaled_temperature(celsius).unsqueeze(-1),
        )
        return ds, torch.cat(features, -1)

    def _stress(self, e: Tensor, shear: Tensor, stretch: Tensor, celsius: Tensor) -> Tensor:
        weights = self.branch_logits.softmax(0)[:, None, None]
        dilatation = self.dilatation(stretch)
        stiffness = 2.0 * shear / (1.0 + dilatation).clamp(min=limits.SMALLEST_VOLUME)
        strain = e @ (weights * self.deviator_basis).flatten(0, 1)
        mean = self.mean_stress(dilatation, celsius).unsqueeze(-1)
        return strain * stiffness.unsqueeze(-1) + mean * self.identity

    def forward(
        self,
        state: Tensor,
        stretch_old: Tensor,
        stretch_new: Tensor,
        strain_inc: Tensor,
        temp_old: Tensor,
        temp_new: Tensor,
        dt: Tensor,
    ) -> tuple[Tensor, Tensor]:
        e, z, summed = state.split([self.elastic, self.latent, 5], -1)
        increment = strain_inc @ self.to_deviator
        ds, drive = self._drive(increment, summed + 0.5 * increment, strain_inc, temp_new, dt)
        shear = self.shear_modulus(temp_new)
        gain = (shear * (2.0 / self.metadata.scales.stress)).unsqueeze(-1)
        outputs = self.rates(torch.cat([e * gain, z, drive], -1))
        r, r_latent, b, y = outputs.split([self.elastic, self.latent] * 2, -1)

        a = r_latent.clamp(*limits.LATENT_LOG_RATE).exp() * ds
        z = z + relaxation(a) * a * (2.0 * y / (1.0 + y * y).sqrt() - z)

        repeated = torch.cat([increment] * (self.elastic // 5), -1)
        a = r.clamp(*limits.ELASTIC_LOG_RATE).exp() * ds
        trial = e + repeated
        e = e + relaxation(a) * (repeated + ds * b.clamp(-limits.COUPLING, limits.COUPLING) - a * e)

        weights = self.branch_logits.softmax(0).unsqueeze(-1).expand(-1, 5).flatten()
        allowed = (weights * trial * trial).sum(-1, keepdim=True)
        stored = (weights * e * e).sum(-1, keepdim=True)
        ratio = allowed / torch.maximum(stored, allowed).clamp(min=TINY)
        e = e * (ratio / ratio.clamp(min=TINY).sqrt())
        stress = self._stress(e, shear, stretch_new, temp_new)
        return stress, torch.cat([e, z, summed + increment], -1)

    def rollout(self, loading: Loading) -> Tensor:
        """The same steps through a compiled loop with a written adjoint."""
        compiled = loading.dt.device.type == "cpu" and loading.dt.dtype == torch.float32
        if not compiled or self.metadata.architecture.activation != "silu":
            return super().rollout(loading)
        from surrogate.scan import scan

        increment = loading.strain_inc @ self.to_deviator
        summed = increment.cumsum(0)
        ds, drive = self._drive(
            increment, summed - 0.5 * increment, loading.strain_inc, loading.temp_new, loading.dt
        )
        shear = self.shear_modulus(loading.temp_new)
        gain = (shear * (2.0 / self.metadata.scales.stress)).unsqueeze(-1)
        signals = torch.cat([increment, ds, gain, drive], -1)
        e = scan(signals, self.branch_logits.softmax(0), linear_layers(self.rates))
        return self._stress(e, shear, loading.stretch_new, loading.temp_new)
