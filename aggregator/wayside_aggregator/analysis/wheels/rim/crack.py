"""Stress intensity round an elliptical crack that lies parallel to the tread, by boundary elements.

The crack must cancel the traction that the uncracked rim has on its plane, as far as contact and
friction let it. The jump between its faces is √(1 - ρ²) times a polynomial, where ρ is 1 on the
front, so K comes straight from the polynomial there. Those functions have Bessel functions as their
Fourier transforms, and a half-space answers each wave of jump in closed form. With h the wavenumber
k times the depth, and the shear modulus as 1, its stiffness is k / 2 times

    across the wave    1 - e⁻²ʰ
    along the wave     (1 - e⁻²ʰ (1 - 2h + 2h²)) / (1 - ν)
    opening            (1 - e⁻²ʰ (1 + 2h + 2h²)) / (1 - ν)
    along, by opening  i e⁻²ʰ 2h² / (1 - ν)

The terms in e⁻²ʰ are the free surface. Axes are along the track, across it, and into the wheel.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_jacobi, gammaln, jv, roots_jacobi, roots_legendre

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.contact.shapes import check_range

FRONT_DEG = np.arange(0.0, 360.0, 5.0)
"""The front passes through (a cos φ, b sin φ). 0 is the end that the load reaches last."""

_MOST_ROUNDS = 200
_TOLERANCE = 2e-4
_OVERSHOOT = 1.6


@dataclass(frozen=True, slots=True)
class Crack:
    """An ellipse `length_mm` long along the track, and `depth_mm` below the tread.

    `aspect` is its length over its width, and `friction` acts between its faces.
    """

    length_mm: float = 3.175
    depth_mm: float = 6.0
    aspect: float = 1.5
    friction: float = 0.25

    def __post_init__(self) -> None:
        check_range("the crack's length", self.length_mm, 0.01, 300, "mm")
        check_range("the crack's depth", self.depth_mm, 0.5, 160, "mm")
        check_range("the crack's length over its width", self.aspect, 0.25, 4)
        check_range("the friction between the crack's faces", self.friction, 0, 1)

    @property
    def half_axes_mm(self) -> tuple[float, float]:
        return self.length_mm / 2, self.length_mm / (2 * self.aspect)


class CrackElements:
    """A crack's stiffness, and the points, `along_mm` and `across_mm`, where it takes its load."""

    def __init__(self, crack: Crack, poissons_ratio: float, degree: int) -> None:
        self._crack, self._poissons_ratio = crack, poissons_ratio
        # Each function has m waves round the crack, as a cosine or a sine, and j rings.
        self._m, self._j, self._phase = np.array(
            [
                (m, j, sine)
                for m in range(degree + 1)
                for j in range((degree - m) // 2 + 1)
                for sine in range(1 + (m > 0))
            ]
        ).T
        nodes, weights = roots_jacobi(degree // 2 + 2, 0.5, 0)
        spokes = 2 * degree + 4
        rho = np.repeat(np.sqrt((nodes + 1) / 2), spokes)
        phi = np.tile(np.arange(spokes) * 2 * np.pi / spokes, len(nodes))
        a, b = crack.half_axes_mm
        self.along_mm, self.across_mm = a * rho * np.cos(phi), b * rho * np.sin(phi)
        weights = np.repeat(weights * np.pi / (2**1.5 * spokes), spokes)
        values = self._polynomials(rho, phi)
        self._norms = np.sqrt(weights @ values**2)
        self._values = values / self._norms
        self._projection = self._values * weights[:, None]
        self._stiffness = self._assemble(degree)

    def intensities(self, traction_mpa: Floats) -> tuple[Floats, Floats]:
        """K_II and K_III in MPa √m, by step, load and place of FRONT_DEG.

        `traction_mpa` is the uncracked stress on the plane, by step, load, axis and point.
        """
        (a, b), phi = self._crack.half_axes_mm, np.radians(FRONT_DEG)
        front = self._polynomials(np.ones_like(phi), phi) / self._norms
        # The edge of a stuck zone is a kink, which makes the highest degrees ring at the front.
        degrees = self._m + 2 * self._j
        front *= np.exp(-3 * (degrees / degrees.max()) ** 6)
        along, across, _ = np.moveaxis(self._jumps(traction_mpa) @ front.T, 2, 0)
        out_x, out_y = np.cos(phi) / a, np.sin(phi) / b
        scale = np.sqrt(math.pi / 1000 / np.hypot(out_x, out_y)) / 2
        sliding, tearing = along * out_x + across * out_y, across * out_x - along * out_y
        return scale * sliding / (1 - self._poissons_ratio), scale * tearing

    def _jumps(self, traction_mpa: Floats) -> Floats:
        """The polynomials at each step, where the faces cannot overlap and slip by Coulomb's law.

        The alternating direction method of multipliers takes turns between the elastic crack and
        the laws at each point, so that one inverse serves every step.
        """
        size = len(self._stiffness)
        spring = float(np.median(np.diag(self._stiffness))) / 2
        inverse = spring * np.linalg.inv(self._stiffness + spring * np.eye(size))
        # Single precision is twice as quick, and far finer than the tolerance.
        inverse, projection, values, tractions = (
            each.astype(np.float32, order="C")
            for each in (inverse, self._projection, self._values.T, traction_mpa / spring)
        )
        _, loads, _, points = tractions.shape
        enough = _TOLERANCE * np.abs(tractions).max(axis=(0, 2, 3))[:, None]
        jump, relief = np.zeros((2, loads, 3, points), np.float32)
        found, history = np.zeros((loads, size), np.float32), []
        for traction in tractions:
            stuck = jump[:, :2]
            for done in range(_MOST_ROUNDS):
                pull = (jump + relief).reshape(-1, points) @ projection
                before, found = found, pull.reshape(loads, size) @ inverse
                elastic = (found.reshape(3 * loads, -1) @ values).reshape(jump.shape)
                trial = jump + _OVERSHOOT * (elastic - jump) + traction - relief
                jump = self._allowed(trial, stuck)
                relief = traction + jump - trial
                if done and (np.abs(found - before) < enough).all():
                    break
            history.append(found.reshape(loads, 3, -1))
        return floats(history)

    def _allowed(self, trial: Floats, stuck: Floats) -> Floats:
        """The nearest jump that does not overlap, and slips only as far as friction lets it."""
        slip = trial[:, :2] - stuck
        grip = self._crack.friction * np.maximum(-trial[:, 2:], 0)
        length = np.sqrt((slip**2).sum(axis=1, keepdims=True)) + 1e-30
        slid = stuck + slip * (np.maximum(length - grip, 0) / length)
        return np.concatenate([slid, np.maximum(trial[:, 2:], 0)], axis=1)

    def _polynomials(self, rho: Floats, phi: Floats) -> Floats:
        rings = eval_jacobi(self._j, self._m, 0.5, 1 - 2 * rho[:, None] ** 2)
        return np.asarray(rho[:, None] ** self._m * rings * self._round(phi))

    def _round(self, angle: Floats) -> Floats:
        return np.asarray(np.cos(np.outer(angle, self._m) - self._phase * np.pi / 2))

    def _assemble(self, degree: int) -> Floats:
        """The energy of each pair of functions, summed over all waves.

        A wave is q (cos ψ / a, sin ψ / b). Without the surface, the sum over q is known exactly.
        """
        (a, b), depth_mm = self._crack.half_axes_mm, self._crack.depth_mm
        psi = np.linspace(0, np.pi, 2 * degree + 32, endpoint=False)
        wave = np.array([np.cos(psi) / a, np.sin(psi) / b])
        per_q = np.hypot(*wave)
        cos, sin = (wave / per_q)[..., None, None]

        highest = 10 * max(a, b) / depth_mm
        nodes, weights = roots_legendre(int(highest) + 40)
        q, orders = (nodes + 1) * highest / 2, np.arange(degree + 1) + 1.5
        bessel = jv(orders[:, None], q) * np.sqrt(weights * highest / 2 / q)
        h = np.outer(per_q * depth_mm, q)[:, None]
        shapes = (1, 1 - 2 * h + 2 * h**2, 1 + 2 * h + 2 * h**2, 2 * h**2)
        *relief, coupling = ((bessel * np.exp(-2 * h) * shape) @ bessel.T for shape in shapes)
        tearing, sliding, opening = (np.diag(1 / (2 * orders)) - each for each in relief)
        sliding, opening, coupling = (
            each / (1 - self._poissons_ratio) for each in (sliding, opening, coupling)
        )

        size = np.sqrt(2) * np.exp(gammaln(self._j + 1.5) - gammaln(self._j + 1)) / self._norms
        rounds, order = self._round(psi) * size, self._m + 2 * self._j
        pairs = rounds[:, :, None] * rounds[:, None] * (per_q * np.pi / len(psi))[:, None, None]
        # Opposite waves cancel where this is imaginary, so half of the directions will do.
        turn = 1j ** np.subtract.outer(self._m, self._m)

        def block(kernel: Floats, unit: complex = 1) -> Floats:
            summed = np.einsum("pij,pij->ij", pairs, kernel[:, order][:, :, order])
            return np.asarray(summed * (unit * turn).real)

        xy = block((sliding - tearing) * cos * sin)
        xz, yz = block(coupling * cos, 1j), block(coupling * sin, 1j)
        return np.block(
            [
                [block(sliding * cos**2 + tearing * sin**2), xy, xz],
                [xy.T, block(sliding * sin**2 + tearing * cos**2), yz],
                [xz.T, yz.T, block(opening)],
            ]
        )
