"""Files into the store, as `wayside import` does it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec
from flask import request

from wayside_aggregator.features.catalogue import IMPORTABLE
from wayside_aggregator.files.mappings import saved_mapping, with_mapping
from wayside_aggregator.files.options import DateOrder, DecimalMark, ReadOptions
from wayside_aggregator.kit.web.access import actor, takes_uploads
from wayside_aggregator.kit.web.context import centre, request_changed_jobs, store
from wayside_aggregator.kit.web.routing import route
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.axles import missing_axles
from wayside_aggregator.store.quantities import with_remembered
from wayside_aggregator.web.uploads import Preview, forget_upload, keep_upload, read_upload
from wayside_shared.errors import InputError, suggestion


class ImportQuery(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The flags of `wayside import`. `columns`, `units` and `where` are pairs such as "a=b; c=d".

    Semicolons also separate several of `sheet` or `ignore`. `mapping` names a saved one.
    """

    dry_run: bool = False
    skip_bad_rows: bool = False
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: str = ""
    units: str = ""
    where: str = ""
    ignore: str = ""
    mapping: str | None = None

    @property
    def options(self) -> ReadOptions:
        options = ReadOptions(
            columns=_pairs(self.columns),
            units=_pairs(self.units),
            timezone=self.timezone,
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=_several(self.sheet or ""),
            where=_pairs(self.where),
            ignore=_several(self.ignore),
            skip_bad_rows=self.skip_bad_rows,
        )
        if self.mapping:
            return with_mapping(options, saved_mapping(centre().folder, self.mapping))
        return options


@route("POST", "/imports/<kind>")
@takes_uploads
def import_file(kind: str, query: ImportQuery) -> Preview:
    """Import a file, or with `dry_run` list its problems.

    Send it as the multipart field `file`, of at most 200 MB.
    """
    file = receive_upload()
    try:
        preview = read_or_import(file, kind, query.options, dry_run=query.dry_run)
    finally:
        forget_upload(file)
    if preview.error:
        raise InputError(preview.error)
    return preview


def receive_upload() -> Path:
    sent = request.files.get("file")
    if not sent:
        raise InputError("no file was sent; it belongs in the multipart field `file`")
    return keep_upload(centre().folder, sent.filename or "", sent.stream)


def read_or_import(file: Path, kind: str, options: ReadOptions, *, dry_run: bool) -> Preview:
    if kind not in IMPORTABLE:
        raise InputError(f"{kind!r} is no kind of file to import; {suggestion(kind, IMPORTABLE)}")
    into = None if dry_run else centre().folder
    options = replace(options, declared=with_remembered(store(), centre().rules.declared))
    options = replace(options, missing_axles=partial(missing_axles, centre().folder))
    preview = read_upload(file, IMPORTABLE[kind], options, into)
    if preview.imported and preview.imported.added:
        audit(store(), actor(), "import", kind, f"{preview.imported.added:,} from {file.name}")
        request_changed_jobs()
    return preview


def _several(text: str) -> list[str]:
    return [part.strip() for part in text.split(";") if part.strip()]


def _pairs(text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in _several(text)]
    if not all(ours.strip() and theirs.strip() for ours, _, theirs in pairs):
        raise InputError(f"{text!r} is not of the form ours=theirs; ours=theirs")
    return {ours.strip(): theirs.strip() for ours, _, theirs in pairs}
