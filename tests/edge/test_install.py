import stat

import pytest

from wayside_edge.cli import main
from wayside_edge.settings import load_settings
from wayside_shared.errors import InputError

SITE = 'Zürich "Nord"'


@pytest.fixture
def bundle(wayside, tmp_path):
    data, path = ("--data", tmp_path / "centre"), tmp_path / "site.bundle"
    wayside("site", "broker", "centre.example.com", *data)
    wayside("site", "add", SITE, "--line", "Süd", "--km-post", 12.5, "--out", path, *data)
    return path


def install(bundle, folder):
    return main(["install", str(bundle), "--into", str(folder)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_bundle_becomes_settings_that_only_their_owner_reads(bundle, tmp_path):
    hut = tmp_path / "hut"
    assert install(bundle, hut) == 0
    settings = load_settings({}, hut / "site.toml")
    assert (settings.site, settings.line, settings.km_post) == (SITE, "Süd", 12.5)
    assert str(settings.broker) == "mqtts://centre.example.com:8883"
    assert [sensor.line.device for sensor in settings.sensors] == ["/dev/ttyUSB0"]  # An adapter.
    assert settings.credentials.identity == hut / "identity.pem"
    assert {stat.S_IMODE(path.stat().st_mode) for path in hut.iterdir()} == {0o600}


def test_the_settings_that_a_box_has_are_kept(bundle, tmp_path):
    (hut := tmp_path / "hut").mkdir()
    (hut / "site.toml").write_text(
        'site = "old"\nmilepost = 1\nstate = "kept"\n# Mind the step.\n'
        '[[sensors]]\ndriver = "head"\nport = "/dev/ttyS4"\n',
        encoding="utf-16",
    )
    assert install(bundle, hut) == 0
    settings = load_settings({}, hut / "site.toml")
    assert (settings.site, settings.km_post, settings.state) == (SITE, 12.5, hut / "kept")
    assert [sensor.line.device for sensor in settings.sensors] == ["/dev/ttyS4"]
    assert "# Mind the step." in (hut / "site.toml").read_text()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:-200], "not valid TOML"),
        (lambda text: text.replace("KEY-----\nM", "KEY-----\nx"), "is damaged"),
        (lambda text: 'site = "S1"', "is this a bundle"),
    ],
)
def test_a_damaged_bundle_changes_nothing_and_shows_no_key(bundle, tmp_path, capsys, damage, cause):
    install(bundle, hut := tmp_path / "hut")
    before, text = contents(hut), bundle.read_text()
    bundle.write_text(damage(text))
    assert install(bundle, hut) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert text.split("KEY-----\n")[1][70:110] not in said
    assert contents(hut) == before


def test_a_box_with_a_certificate_never_falls_back_to_a_plain_link(bundle, tmp_path):
    install(bundle, tmp_path / "hut")
    with pytest.raises(InputError, match="must begin with mqtts://"):
        load_settings({"broker": "mqtt://127.0.0.1"}, tmp_path / "hut" / "site.toml")


def test_tls_without_a_certificate_says_where_to_get_one():
    given = {"site": "S1", "milepost": 1, "serial": "x", "state": "x", "broker": "mqtts://centre"}
    with pytest.raises(InputError, match="wayside-edge install"):
        load_settings(given, None)
