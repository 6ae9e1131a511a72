"""Announcements in other words."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.edge import HEAD, settings_from
from tests.support.passes import make_pass
from wayside_edge.announcer import template
from wayside_edge.announcer.centre_stops import FROM_CENTRE
from wayside_edge.announcer.template import PHRASES, read_template
from wayside_edge.settings import load_settings
from wayside_shared.alarms import Finding, alarm_from
from wayside_shared.errors import InputError

GERMAN = Path(__file__).parents[2] / "examples" / "announcements-de.toml"
PASS = replace(make_pass(), track="2", direction="decreasing")
SETTINGS = settings_from(HEAD)


def stop(rule="bearing_absolute", rule_set="own"):
    found = Finding(rule=rule, severity="stop", reason="", train_axle=9, rail="L")
    return alarm_from(found, PASS, None, rule_set)


def warning(toml, alarm=None, passing=PASS):
    words = read_template(toml.encode(), "words.toml")
    wording = replace(SETTINGS.announcer.wording, template=words)
    return wording.warning(alarm or stop(), passing, SETTINGS.rules).text


def test_a_site_speaks_german_from_a_file_beside_its_settings(tmp_path):
    (tmp_path / "de.toml").write_text(GERMAN.read_text(), "utf-16")
    (tmp_path / "site.toml").write_text(
        'site = "A"\nkm_post = 12.5\nbroker = "mqtt://localhost"\nstate = "s"\nserial = "p"\n'
        'announcer = {railroad = "{post} [Bahn]", template = "de.toml"}'
    )
    settings = load_settings({}, tmp_path / "site.toml")
    wording = settings.announcer.wording
    assert wording.verdict(PASS, [stop()], 40, settings.rules, inspected=False).text == (
        "{post} [Bahn] Messanlage, Kilometer 12,5, Gleis 2. Zug sofort anhalten. Heißläufer, "
        "Achse 9, in Fahrtrichtung rechts. Anlage gestört. Achszahl 40. Ende."
    )
    assert not set(wording.template.left_in_english) & set(PHRASES)


def test_a_language_chooses_its_own_order_and_marks_and_the_rest_stays_english():
    japanese = """full_stop = "。"
        defects.bearing_absolute = "軸受過熱"
        [phrases]
        place = "[{track}番線、]{post}、{railroad}"
        stop = "直ちに停止"
        defect = "[{axle}、][{side}、]{name}"
        axle = "第{number}軸"
    """
    assert warning(japanese, passing=replace(PASS, track=None)) == (
        "Milepost 15、Wayside。 直ちに停止。 第9軸、right side、軸受過熱。"
    )


@pytest.mark.parametrize(
    ("rule", "rule_set", "heard"),
    [
        ("crack_depth", "own", "Riss"),
        ("qr", "own", "Sharp flange"),
        ("qr", FROM_CENTRE, "Sharp flange"),
        ("loose_bolt", "own", "Loose bolt"),
        ("all_is_well", FROM_CENTRE, "Defect"),
    ],
)
def test_a_rule_with_no_words_is_called_by_its_label_or_name(monkeypatch, rule, rule_set, heard):
    monkeypatch.delitem(template.DEFECTS, "qr")
    said = warning('defects.crack_depth = "Riss"', stop(rule, rule_set))
    assert said.endswith(f"Stop your train. {heard}, right side, axle 9.")


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("", "holds no words"),
        ("phrases = [", "not valid TOML"),
        ('stop = "Halt"', "stop: unknown setting"),
        ('phrases.stopp = "Halt"', "phrases.stopp: unknown setting; did you mean 'stop'"),
        ('phrases.stop = ""', "no word to speak"),
        ('phrases.stop = " ... "', "no word to speak"),
        ('defects.hot_wheel = "[]"', "no {value} or bracket"),
        ('phrases.stop = "[Halt]"', "no {value} or bracket"),
        ('phrases.stop = "Halt\\u0000"', "one line of at most 120"),
        (f'phrases.stop = "{"Halt " * 30}"', "one line of at most 120"),
        ('phrases.stop = "No Defects"', "could not tell it from no_defects"),
        ('phrases.left_side = "right side"', "could not tell it from right_side"),
        ('phrases.axle = "Achse"', "must have the values and brackets of 'axle {number}'"),
        ('phrases.axle = "Achse {number.real}"', "must have the values"),
        ('phrases.axle = "Achse {number} {{ 1 + 1 }}"', "must have the values"),
        ('phrases.defect = "{name}, {side}, {axle}"', "must have the values"),
        ('phrases.defect = "[{name}][ {side}][ {axle}]"', "must have the values"),
        ('phrases.defect = "{name}[, {side}, {axle}]"', "must have the values"),
        ('phrases.place = "-{railroad} {post}[ {track}]"', "for an option"),
        ('phrases.place = "[{track}]-{railroad} {post}"', "for an option"),
    ],
)
def test_a_bad_template_is_refused_with_its_cause(toml, cause):
    with pytest.raises(InputError) as refusal:
        read_template(toml.encode(), "words.toml")
    assert str(refusal.value).startswith("words.toml: ")
    assert cause in str(refusal.value)


PIECES = ["{name}", "{side}", "{axle}", "[{side}]", "[, {axle}]", *"[]{}\\ a%", "{0}", "\\1"]


@given(
    st.lists(st.sampled_from(PIECES), max_size=3).flatmap(
        lambda more: st.permutations(["{name}", "[{side}]", "[, {axle}]", *more])
    )
)
def test_whatever_is_accepted_tells_a_stop_in_full(pieces):
    try:
        said = warning(f"phrases.defect = {json.dumps(''.join(pieces))}").lower()
    except InputError:
        return
    assert all(part in said for part in ("stop your train", "hot bearing", "right side", "axle 9"))
    assert not set(said) & set("[]{}")


def test_a_command_gets_any_letters_whatever_the_locale():
    script = """
import threading
from wayside_edge.announcer.commands import Command, Speaker
from wayside_edge.announcer.wording import Announcement
same = Command("radio", ("sh", "-c", 'test "$0" = "$(cat)"', "{text}"), frozenset(), 60)
print(Speaker(same).speak(Announcement("stop", "\\u505c\\u6b62"), threading.Event()))
"""
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert subprocess.check_output([sys.executable, "-c", script], env=ascii_only) == b"None\n"
