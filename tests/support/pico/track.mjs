// A train at a steady speed, as the head's sensors see it. Nothing here comes from the firmware:
// the pins, inputs and ranges are those of docs/reference/sensor-head.md.

const WHEEL_SENSORS = [{ pin: 2, at_m: -0.1 }, { pin: 3, at_m: 0.1 }];
const ZONE_M = 0.15;
const TARGET_PIN = 5;
const FIRST_GAUGE = 8;
const AMBIENT_C = 15;
const RANGES = [[-20, 280], [-50, 650], [0, 900], [-50, 70]];

const share = (away_m, full_m, none_m) => Math.min(1, Math.max(0, (none_m - away_m) / (none_m - full_m)));

export class Track {
  #board;
  #train;
  #centres_s = [];
  #nearest = 0;
  #seed = 1;

  constructor(board, train) {
    this.#board = board;
    this.#train = train;
    board.onConvert = (input) => this.#counts(input);
  }

  /** Lets the train come, and returns when each wheel's centre will pass. */
  start(first_s) {
    const { speed_m_s, wheels } = this.#train;
    this.#centres_s = wheels.map((wheel) => first_s + wheel.at_m / speed_m_s);
    const edges = this.#centres_s.flatMap((centre_s) =>
      WHEEL_SENSORS.flatMap(({ pin, at_m }) => [
        [centre_s + (at_m - ZONE_M) / speed_m_s, () => this.#board.setPin(pin, true)],
        [centre_s + (at_m + ZONE_M) / speed_m_s, () => this.#board.setPin(pin, false)],
      ]),
    );
    this.#board.schedule(edges);
    return this.#centres_s;
  }

  /** Whether a wheel is over the wheel sensors. */
  get hasWheel() {
    return WHEEL_SENSORS.some(({ pin }) => this.#board.pin(pin));
  }

  #counts(input) {
    const scaled = input < FIRST_GAUGE ? this.#scaled(input) : this.#gauge(input);
    this.#seed = (this.#seed * 48271) % 2147483647;
    return Math.round(819 + scaled * 3276) + (this.#seed % 5) - 2;
  }

  /** A gauge holds a hundredth of its range for each wheel that has passed, and for its input. */
  #gauge(input) {
    return (input + this.#centres_s.filter((centre_s) => centre_s < this.#board.now_s).length) / 100;
  }

  #scaled(input) {
    const [low, high] = RANGES[input >> 1];
    return (this.#level(input >> 1, input & 1) - low) / (high - low);
  }

  #level(quantity, rail) {
    const { speed_m_s, wheels, impact_s, glint_s } = this.#train;
    const away_s = (wheel) => Math.abs((this.#centres_s[wheel] ?? Infinity) - this.#board.now_s);
    while (away_s(this.#nearest + 1) < away_s(this.#nearest)) this.#nearest++;
    const wheel = wheels[this.#nearest];
    const near_s = away_s(this.#nearest);
    const near_m = near_s * speed_m_s;
    if (quantity === 0 && this.#board.output(TARGET_PIN)) return 100;
    if (quantity === 3) return AMBIENT_C;
    if (!wheel) return quantity === 1 ? AMBIENT_C : 0;
    if (quantity === 1) return AMBIENT_C + wheel.warmth_c * share(near_m, 0.2, 0.4);
    if (quantity === 0) return near_s < glint_s / 2 ? 220 : wheel.rises_c[rail] * share(near_m, 0.09, 0.14);
    return near_s < impact_s / 2 ? wheel.impact_kn : wheel.load_kn * share(near_m, 0.12, 0.24);
  }
}
