// A Pico on rp2040js, with the parts that the emulator lacks: the converters, a serial line that
// takes time, and flash that can be written. It skips through waiting, which is most of the time.

const FLASH = 0x10000000;
const RAM = 0x20000000;
const CYCLE_NS = 8;
const SPI_BYTE_NS = 8000;
const UART_BYTE_NS = 1e10 / 115200;
const UART_FIFO_BYTES = 32;
const SELECT_PINS = [17, 20, 21];
const [SSPSR, RNE] = [0x0c, 1 << 2];
const [BUSY, TXFF, TXFE, TXINTR] = [1 << 3, 1 << 5, 1 << 7, 1 << 5];
const TIMERAWL = 0x28;

// A loop that reads the timer every so few cycles is waiting. A skip makes it late, never early.
const IN_VIPER = { cycles: 400, skip_ns: 20e3 };
const IN_SLEEP = { cycles: 40, skip_ns: 20e6 };

export class Board {
  onConvert = () => 0;
  onSent = () => {};
  onUsb = () => {};
  /** Called with the seconds of work since the firmware last slept. */
  onSleep = () => {};
  #cycle_ns;
  #romCalls = new Map();

  /** `slowdown` stretches every instruction, as a real chip's flash cache does. */
  constructor({ RP2040, USBCDC }, { bootrom, flash, slowdown }) {
    const mcu = (this.mcu = new RP2040());
    const error = (part, message) => {
      throw new Error(`${part}: ${message}`);
    };
    mcu.logger = { debug() {}, info() {}, warn() {}, error };
    this.watchdog = mcu.peripherals[0x40058];
    mcu.loadBootrom(new Uint32Array(new Uint8Array(bootrom).buffer));
    mcu.flash.set(flash);
    mcu.core.PC = FLASH;
    this.usb = new USBCDC(mcu.usbCtrl);
    this.usb.onSerialData = (bytes) => this.onUsb(Buffer.from(bytes));
    this.#cycle_ns = CYCLE_NS * slowdown;
    this.#addConverters();
    this.#addTransmitter();
    this.#addFlashWrites();
    this.#skipWaiting();
  }

  get now_s() {
    return this.mcu.clock.nanos / 1e9;
  }

  pin(number) {
    return this.mcu.gpio[number].inputValue;
  }

  setPin(number, high) {
    this.mcu.gpio[number].setInputValue(high);
  }

  output(number) {
    return this.mcu.gpio[number].outputValue;
  }

  /** Calls each `[time_s, action]` at its time. */
  schedule(actions) {
    const coming = [...actions].sort((a, b) => b[0] - a[0]);
    const arm = () => coming.length && alarm.schedule(Math.max(0, (coming.at(-1)[0] - this.now_s) * 1e9));
    const alarm = this.mcu.clock.createAlarm(() => {
      coming.pop()[1]();
      arm();
    });
    arm();
  }

  /** Sends bytes to the serial line. Those that find the chip's FIFO full are lost. */
  receive(bytes) {
    const arrival = (byte, i) => [this.now_s + ((i + 1) * UART_BYTE_NS) / 1e9, () => this.mcu.uart[0].feedByte(byte)];
    this.schedule([...bytes].map(arrival));
  }

  /** Runs so many instructions, or lets a sleeping core sleep for a millisecond. */
  run(instructions) {
    const { core, clock } = this.mcu;
    while (instructions--) {
      if (core.waiting) {
        clock.tick(Math.min(clock.nanosToNextAlarm || Infinity, 1e6));
        return;
      }
      if (core.PC < FLASH) this.#romCalls.get(core.PC)?.();
      clock.tick(core.executeInstruction() * this.#cycle_ns);
    }
  }

  #skip(most_ns) {
    const { clock } = this.mcu;
    clock.tick(Math.min(clock.nanosToNextAlarm || Infinity, most_ns));
  }

  #skipWaiting() {
    const { core, peripherals } = this.mcu;
    const timer = peripherals[0x40054];
    const read = timer.readUint32.bind(timer);
    let [readAt, readPC, repeats, woke_s] = [0, 0, 0, 0];
    timer.readUint32 = (offset) => {
      if (offset === TIMERAWL) {
        const wait = core.PC >= RAM ? IN_VIPER : IN_SLEEP;
        repeats = core.PC === readPC && core.cycles - readAt < wait.cycles ? repeats + 1 : 0;
        [readAt, readPC] = [core.cycles, core.PC];
        if (repeats === 2 && wait === IN_SLEEP) this.onSleep(this.now_s - woke_s);
        if (repeats >= 2) this.#skip(wait.skip_ns);
        if (repeats >= 2 && wait === IN_SLEEP) woke_s = this.now_s;
      }
      return read(offset);
    };
  }

  /** MCP3208s, which answer only a well-formed request while exactly one is selected. */
  #addConverters() {
    const spi = this.mcu.spi[0];
    let [request, counts, answer] = [[], 0, 0];
    const shifted = this.mcu.clock.createAlarm(() => spi.completeTransmit(answer));
    for (const pin of SELECT_PINS) this.mcu.gpio[pin].addListener(() => (request = []));
    spi.onTransmit = (byte) => {
      request.push(byte);
      const selected = SELECT_PINS.flatMap((pin, chip) => (this.output(pin) ? [] : [chip]));
      if (selected.length !== 1 || request[0] >> 1 !== 0b11 || request.length > 3) {
        throw new Error(`converters ${selected} were sent ${request}`);
      }
      if (request.length === 2) counts = this.onConvert(8 * selected[0] + ((request[0] & 1) << 2) + (byte >> 6));
      answer = [0xff, 0xe0 | (counts >> 8), counts & 0xff][request.length - 1];
      shifted.schedule(SPI_BYTE_NS);
    };
    const read = spi.readUint32.bind(spi);
    spi.readUint32 = (offset) => {
      if (offset === SSPSR && spi.busy && !(read(offset) & RNE)) this.#skip(SPI_BYTE_NS);
      return read(offset);
    };
  }

  /** rp2040js sends each byte at once, and never lowers its transmit interrupt. */
  #addTransmitter() {
    const uart = this.mcu.uart[0];
    const fifo = [];
    const sent = this.mcu.clock.createAlarm(() => {
      fifo.shift();
      if (fifo.length) sent.schedule(UART_BYTE_NS);
      if (fifo.length === UART_FIFO_BYTES / 8) uart.interruptStatus |= TXINTR;
      uart.checkInterrupts();
    });
    uart.onByte = (byte) => {
      if (fifo.push(byte) === 1) sent.schedule(UART_BYTE_NS);
      this.onSent(byte);
    };
    uart.checkInterrupts = () => this.mcu.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
    const flags = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(uart), 'flags').get.bind(uart);
    Object.defineProperty(uart, 'flags', {
      get: () => (flags() & ~TXFE) | (fifo.length ? BUSY : TXFE) | (fifo.length >= UART_FIFO_BYTES ? TXFF : 0),
    });
  }

  /** Stands in for the boot ROM's two functions that change the flash, found by their codes. */
  #addFlashWrites() {
    const { mcu } = this;
    const r = mcu.core.registers;
    const functions = {
      RE: () => mcu.flash.fill(0xff, r[0], r[0] + r[1]),
      RP: () => mcu.flash.set(mcu.sram.subarray(r[1] - RAM, r[1] - RAM + r[2]), r[0]),
    };
    for (let entry = mcu.readUint16(0x14); mcu.readUint16(entry); entry += 4) {
      const action = functions[String.fromCharCode(mcu.readUint8(entry), mcu.readUint8(entry + 1))];
      if (!action) continue;
      this.#romCalls.set(mcu.readUint16(entry + 2) & ~1, () => {
        if (this.watchdog.enable) throw new Error('the watchdog could cut this flash write short');
        action();
        mcu.core.PC = mcu.core.LR & ~1;
      });
    }
  }
}
