"""The pressure between two elastic half-spaces, by boundary elements.

Each cell of a grid carries an even pressure p, and Love's solution gives how far it presses every
other cell in. With h the gap before loading and δ the approach,

    h + K * p - δ = 0 and p > 0 in contact;    h + K * p - δ > 0 and p = 0 outside.

Polonsky and Keer's (1999) conjugate gradients solve that for a given load, with the convolution by
FFT. Several patches, on planes of their own, are one problem: they share the wheel's sinking and
its load, and are too far apart to press each other in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError

SHEAR_MODULUS_MPA = 82_000.0
POISSON = 0.28
CONTACT_MODULUS_MPA = SHEAR_MODULUS_MPA / (1 - POISSON)
"""E*, of steel on steel."""

_MOST_STEPS = 400


@dataclass(frozen=True, slots=True, eq=False)
class Gap:
    """`normal_mm` is the distance between the bodies, on a grid of cells of the size `cell_mm`.

    It is negative where they would overlap. `cosine` is that of the plane's angle to the level.
    """

    normal_mm: Floats
    cell_mm: tuple[float, float]
    cosine: float = 1.0


def solve_pressure(
    gaps: Sequence[Gap],
    load_n: float,
    first_guess: Sequence[Floats] | None = None,
    tolerance: float = 3e-4,
) -> tuple[list[Floats], float]:
    """The pressure in MPa on each of `gaps`, and the mm that the wheel sinks, under `load_n`.

    The load is vertical. `first_guess` has a pressure for each gap, of any size. It stops when a
    step moves under the share `tolerance` of the load.
    """
    # In vertical terms, every plane's cells have one sinking and sum to one load.
    height = np.concatenate([gap.normal_mm.ravel() / gap.cosine for gap in gaps])
    bodies = _Compliance(gaps)
    force = np.sqrt(np.maximum(0.45 * height.min() - height, 0))
    if first_guess is not None:
        force = np.concatenate([each.ravel() for each in first_guess]) * bodies.newtons_per_mpa
    if not force.any():
        force = (height == height.min()).astype(float)
    force *= load_n / force.sum()
    direction, last_norm = np.zeros_like(force), np.inf
    pressed = bodies.pressed_mm(force)
    for _ in range(_MOST_STEPS):
        touching = (force > 0) * bodies.stiffness
        distance = pressed + height
        sinking = distance @ touching / touching.sum()
        distance -= sinking
        # Cells that overlap join the contact at once, and not only after a step without them.
        free = (force > 0) | (distance < 0)
        residual, stiff = distance * free, bodies.stiffness * free
        norm = residual**2 @ stiff
        direction = residual * stiff + norm / last_norm * direction * free
        direction -= direction.sum() / stiff.sum() * stiff
        response = bodies.pressed_mm(direction)
        bend = response @ direction
        step = residual @ direction / bend if bend > 0 else 0.0
        moved = force - step * direction
        if moved.min() < 0:
            moved = np.maximum(moved, 0)
            moved *= load_n / moved.sum()
            pressed = bodies.pressed_mm(moved)
        else:
            pressed = pressed - step * response
        change = np.abs(moved - force).sum() / load_n
        force, last_norm = moved, norm or np.inf
        if change < tolerance:
            return bodies.split(force / bodies.newtons_per_mpa), float(sinking)
    raise InputError(f"the contact pressure did not converge in {_MOST_STEPS} steps")


def bed_sinking_mm(clearance_mm: Floats, springs_n_mm: Floats, load_n: Floats) -> Floats:
    """How far `load_n` sinks a wheel into a bed of `springs_n_mm`, each `clearance_mm` below it.

    The springs run along the last axis; any other axes are those of many wheels.
    """
    order = np.argsort(clearance_mm, axis=-1)
    clearance, springs = (np.take_along_axis(x, order, -1) for x in (clearance_mm, springs_n_mm))
    sinkings = (load_n[..., None] + np.cumsum(springs * clearance, -1)) / np.cumsum(springs, -1)
    return np.asarray(sinkings.min(axis=-1, keepdims=True))


class _Compliance:
    """How far, vertically, the vertical forces on the cells of all planes press each cell in."""

    def __init__(self, gaps: Sequence[Gap]) -> None:
        self._shapes = [gap.normal_mm.shape for gap in gaps]
        self._padded = [[fft.next_fast_len(2 * n - 1, True) for n in each] for each in self._shapes]
        sizes = [gap.normal_mm.size for gap in gaps]
        self._ends = np.cumsum([0, *sizes]).tolist()
        factors = [gap.cell_mm[0] * gap.cell_mm[1] * gap.cosine for gap in gaps]
        self.newtons_per_mpa = np.repeat(factors, sizes)
        # A steep plane is far softer, vertically, than a level one. Steps are weighted to match.
        self.stiffness = np.repeat(np.multiply(factors, [x.cosine for x in gaps]), sizes)
        self._spectra = [
            (fft.rfft2(_love(padded, gap.cell_mm)).real / (factor * gap.cosine)).astype(np.float32)
            for gap, padded, factor in zip(gaps, self._padded, factors, strict=True)
        ]

    def split(self, cells: Floats) -> list[Floats]:
        return [
            cells[start:end].reshape(shape)
            for start, end, shape in zip(self._ends, self._ends[1:], self._shapes, strict=False)
        ]

    def pressed_mm(self, force_n: Floats) -> Floats:
        """Single precision is twice as quick, and rows of padding need no transform across."""
        parts = []
        for plane, (rows, columns), spectrum in zip(
            self.split(force_n), self._padded, self._spectra, strict=True
        ):
            waves = fft.fft(fft.rfft(plane.astype(np.float32), columns), rows, axis=0)
            waves = fft.ifft(waves * spectrum, axis=0, overwrite_x=True)[: len(plane)]
            parts.append(fft.irfft(waves, columns)[:, : plane.shape[1]].ravel())
        return np.concatenate(parts, dtype=float)


def _love(shape: Sequence[int], cell_mm: tuple[float, float]) -> Floats:
    """The mm that 1 MPa on the first cell presses each cell in, wrapped round for the FFT."""
    x, y = ((np.arange(n // 2 + 2) - 0.5) * size for n, size in zip(shape, cell_mm, strict=True))
    x = x[:, None]
    corners = x * np.arcsinh(y / np.abs(x)) + y * np.arcsinh(x / np.abs(y))
    quarter = np.diff(np.diff(corners, axis=0), axis=1) / (np.pi * CONTACT_MODULUS_MPA)
    rows, columns = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape)
    return np.asarray(quarter[rows][:, columns])
