"""From a wheel over an emulated Pico to the crew and the page, with a real box and centre."""

from tests.support.edge import Terminal
from tests.support.pico import Emulator, hot_train
from wayside_sim.processes import Box, Server, wait_for


def test_a_hot_bearing_at_160_kmh_becomes_an_announced_stop_on_the_page(
    tmp_path, start, micropython_image
):
    train = hot_train(160, 8, confirmed=False)
    for place, wheel in enumerate(train.wheels, 1):
        wheel.rises_c, wheel.impact_kn = (20 + place, 100 if place == 1 else 20), 170
    server = start(Server(tmp_path, "--mqtt-port", 0))
    box = Box(tmp_path, "S1", 15, server.broker)
    line = start(Terminal(box.port))
    start(box).expect(r"reading .*S1\.tty")
    pico = Emulator(tmp_path, micropython_image)
    start(pico.running(train, tail_s=10_000, line=line.near))

    box.expect(r"announced: .*Stop your train\. Hot bearing, right side, axle 1\. Total axles 8\.")
    (alarm,) = wait_for(lambda: server.api("alarms?rule=bearing_absolute")["alarms"], "the stop")
    assert (alarm["severity"], alarm["train_axle"], alarm["rail"]) == ("stop", 1, "R")
    assert alarm["reason"] in server.text()

    def all_confirmed():
        status = pico.so_far(train).frames("STATUS")[-1]
        return int(status["oldest"]) > int(status["sent"]) >= 12

    wait_for(all_confirmed, "the head to hear that its frames are stored")
    assert server.api("alarms?rule=integrity")["alarms"] == []
