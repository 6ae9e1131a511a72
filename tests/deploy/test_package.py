from contextlib import closing

import pytest

from deploy.edge.package import build_package
from tests.support.machine import REPOSITORY, Machine, program, run
from tests.support.systemd import unit_words
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord

UNIT = "usr/lib/systemd/system/wayside-edge.service"
ENABLED = "etc/systemd/system/multi-user.target.wants/wayside-edge.service"


@pytest.fixture(scope="module")
def packages(archive):
    program("dpkg-deb")
    return [build_package(archive, archive.parent, version) for version in ("1.0", "1.1")]


@pytest.fixture
def box(tmp_path, packages):
    machine = Machine(tmp_path)
    machine.dpkg("--install", packages[0])
    return machine


def put_to_use(box):
    (box.root / "etc/wayside-edge/site.toml").write_text('site = "S1"\n')
    with closing(Outbox(box.root / "var/lib/wayside-edge/outbox.db", 10**6)) as outbox:
        outbox.write(Changes([OutboxRecord("alarm", b"{}")]))
    return kept_on(box)


def kept_on(box):
    return {path.name: path.read_bytes() for path in box.root.glob("[ev]*/**/wayside-edge/*")}


def test_installing_makes_a_user_for_the_ports_private_folders_and_an_enabled_unit(box, archive):
    groups = {name for name, *_, members in box.table("group") if members == "wayside-edge"}
    assert groups == {"dialout", "audio"}
    assert box.ownership("etc/wayside-edge") == ("750", "root", "wayside-edge")
    assert box.ownership("var/lib/wayside-edge") == ("700", "wayside-edge", "wayside-edge")
    assert box.ownership("usr/bin/wayside-edge") == ("755", "root", "root")
    assert (box.root / "usr/bin/wayside-edge").read_bytes() == archive.read_bytes()
    assert str((box.root / ENABLED).readlink()) == f"/{UNIT}"


def test_an_upgrade_keeps_the_settings_and_the_outbox(box, packages):
    before = put_to_use(box)
    assert {"site.toml", "outbox.db"} <= before.keys()
    box.dpkg("--install", packages[1])
    assert "Version: 1.1" in box.dpkg("--status", "wayside-edge")
    assert kept_on(box) == before
    assert (box.root / ENABLED).is_symlink()


def test_an_upgrade_leaves_a_disabled_unit_disabled(box, packages):
    (box.root / ENABLED).unlink()
    box.dpkg("--install", packages[1])
    assert not (box.root / ENABLED).is_symlink()


def test_removing_keeps_all_and_purging_keeps_the_outbox(box):
    before = put_to_use(box)
    box.dpkg("--remove", "wayside-edge")
    assert not (box.root / "usr/bin/wayside-edge").exists()
    assert kept_on(box) == before
    assert "is kept" in box.dpkg("--purge", "wayside-edge")
    assert kept_on(box) == {name: data for name, data in before.items() if name != "site.toml"}
    assert not (box.root / ENABLED).is_symlink()


def test_systemd_finds_no_fault_in_any_unit_and_rates_the_services_as_confined(box):
    (box.root / "opt/wayside/bin").mkdir(parents=True)
    (box.root / "opt/wayside/bin/wayside").touch(mode=0o755)
    shipped = [box.root / UNIT, *(REPOSITORY / "deploy/centre/etc/systemd/system").iterdir()]
    for unit in shipped:
        (box.root / "tmp" / unit.name).write_text(box.moved(unit.read_text()))
    analyze = program("systemd-analyze")
    assert run(analyze, "verify", "--recursive-errors=no", *(box.root / "tmp").iterdir()) == ""
    for name in ("wayside-edge.service", "wayside.service"):
        run(analyze, "security", "--offline=true", "--threshold=30", box.root / "tmp" / name)


def test_the_sandbox_lets_the_agent_read_its_ports_and_its_clock(box):
    unit = box.root / UNIT
    for setting in ("PrivateDevices", "ProtectClock", "ProcSubset", "DevicePolicy"):
        assert unit_words(unit, setting) == []
    assert {"adjtimex", "clock_adjtime"} <= set(unit_words(unit, "SystemCallFilter"))
    assert unit_words(unit, "StartLimitIntervalSec") == ["0"]
