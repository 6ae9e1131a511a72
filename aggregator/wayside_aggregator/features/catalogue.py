"""Finds the features, for the programs. A new folder with a FEATURE needs no line here."""

import pkgutil
from importlib import import_module

from wayside_aggregator import features
from wayside_aggregator.kit.feature import Feature

FEATURES: dict[str, Feature] = {
    module.name: import_module(module.name).FEATURE
    for module in pkgutil.iter_modules(features.__path__, f"{features.__name__}.")
    if module.ispkg
}
"""By the name of their package."""

_JOBS = [job for feature in FEATURES.values() for job in feature.jobs]
JOBS = {job.name: job for job in sorted(_JOBS, key=lambda job: job.order)}
FILE_KINDS = {kind.name: kind for feature in FEATURES.values() for kind in feature.file_kinds}
IMPORTABLE = {name: kind for name, kind in FILE_KINDS.items() if kind.reader}
READERS = {name: kind.reader for name, kind in FILE_KINDS.items() if kind.reader} | {
    name: reader for feature in FEATURES.values() for name, reader in feature.readers.items()
}
"""Every kind of table that can be inspected."""
