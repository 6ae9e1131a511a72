"""The files of the finite elements: a wheel's stresses as VTK, and a design's solved wheels."""

import json
from collections.abc import Iterator, MutableMapping
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation

from wayside_aggregator.analysis.arrays import floats
from wayside_aggregator.analysis.wheels.rim import StressField, WheelResult
from wayside_aggregator.analysis.wheels.rim.elements import require
from wayside_aggregator.analysis.wheels.rim.study import greatest_shear_mpa, von_mises_mpa
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.report import to_json
from wayside_shared.errors import InputError


def write_vtk(field: StressField, path: Path) -> None:
    """The section, swept round the axle as wedges, in mm and MPa.

    x runs forward, y along the axle and z down to the rail. The stress tensor has the same axes.
    """
    meshio = require("meshio")
    angles, stress = field.angles_rad[:-1], np.swapaxes(field.stress_mpa[:, :-1], 0, 1)
    turns = Rotation.from_rotvec(np.outer(angles, (0, 1, 0))).as_matrix()
    points = np.insert(field.points_mm, 0, 0, axis=1) @ np.swapaxes(turns, 1, 2)
    stress = np.einsum("aij,apjk,alk->apil", turns, stress, turns).reshape(-1, 3, 3)
    faces = field.triangles + len(field.points_mm) * np.arange(len(angles))[:, None, None]
    # In this order, VTK finds each wedge's volume above zero.
    wedges = np.concatenate([np.roll(faces, -1, axis=0), faces], axis=-1).reshape(-1, 6)
    values = {
        # VTK's order for a symmetric tensor: xx, yy, zz, xy, yz, xz.
        "stress_mpa": stress[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]],
        "shear_mpa": greatest_shear_mpa(stress),
        "von_mises_mpa": von_mises_mpa(stress),
        "equivalent_mpa": np.tile(field.equivalent_mpa, len(angles)),
    }
    mesh = meshio.Mesh(
        points.reshape(-1, 3).astype(np.float32),
        [("wedge", wedges.astype(np.int32))],
        {name: each.astype(np.float32) for name, each in values.items()},
    )
    with TemporaryDirectory() as folder:
        mesh.write(draft := Path(folder) / f"wheel{path.suffix.lower()}")
        write_file(path, draft.read_bytes())


class SolvedWheels(MutableMapping[str, WheelResult]):
    """A folder with a file for each wheel. One that cannot be read counts as not yet solved."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
        self._folder = folder

    def __getitem__(self, name: str) -> WheelResult:
        try:
            saved = json.loads((self._folder / f"{name}.json").read_bytes())
            arrays = (floats(saved[key]) for key in ("stress_mpa", "k_mpa_sqrt_m"))
            return WheelResult(float(saved["place_mm"]), *arrays)
        except (OSError, ValueError, TypeError):
            raise KeyError(name) from None

    def __setitem__(self, name: str, result: WheelResult) -> None:
        write_file(self._folder / f"{name}.json", to_json(asdict(result)).encode())

    def __delitem__(self, name: str) -> None:
        (self._folder / f"{name}.json").unlink()

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self._folder.glob("*.json"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
