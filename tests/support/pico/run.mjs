// Runs the job in the JSON file that is its argument, and prints what happens as lines of JSON.
// __init__.py writes the job and reads the lines.

import fs from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers/promises';
import { Board } from './board.mjs';
import { Track } from './track.mjs';

const job = JSON.parse(fs.readFileSync(process.argv[2]));
const board = new Board(createRequire(job.packages)('rp2040js'), {
  bootrom: fs.readFileSync(job.bootrom),
  flash: fs.readFileSync(job.flash),
  slowdown: job.slowdown,
});
const track = new Track(board, job.train);
const tell = (event) => console.log(JSON.stringify({ at_s: board.now_s, ...event }));

function crc32(text) {
  let crc = ~0;
  for (const byte of Buffer.from(text)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return (~crc >>> 0).toString(16).toUpperCase().padStart(8, '0');
}

/** What a file descriptor has ready. */
function waiting(descriptor, most) {
  const bytes = Buffer.alloc(most);
  try {
    return bytes.subarray(0, descriptor && most ? fs.readSync(descriptor, bytes) : 0);
  } catch (error) {
    if (error.code !== 'EAGAIN') throw error;
    return bytes.subarray(0, 0);
  }
}

let [line, newest, end_s] = ['', '', job.usb ? Infinity : 10];

function startTrain() {
  const centres_s = track.start(board.now_s + job.train.lead_s);
  const confirm = () => board.receive(Buffer.from(`$${newest},STORED*${crc32(`${newest},STORED`)}\r\n`));
  const early_s = job.train.wheels.map((wheel) => wheel.confirmed_early_s);
  board.schedule(centres_s.flatMap((at_s, i) => (early_s[i] === null ? [] : [[at_s - early_s[i], confirm]])));
  end_s = (centres_s.at(-1) ?? board.now_s) + job.tail_s;
  tell({ centres_s });
}

board.onSent = (byte) => {
  if (track.hasWheel) tell({ sent_under_wheel: true });
  line += String.fromCharCode(byte);
  if (!line.endsWith('\n')) return;
  const [boot, number, kind] = line.slice(1).split(',');
  tell({ frame: line });
  if (job.line) fs.writeSync(job.line, line);
  if (kind !== 'STATUS') newest = `${boot},${number}`;
  if (kind === 'TEST' && number === '1' && !job.usb) startTrain();
  line = '';
};
board.onUsb = (bytes) => (job.usb ? fs.writeSync(job.usb, bytes) : tell({ printed: bytes.toString() }));
board.watchdog.onWatchdogTrigger = () => {
  fs.writeFileSync(job.flash, board.mcu.flash);
  tell({ reset: true });
  process.exit(1);
};
board.onSleep = (worked_s) => tell({ worked_s });
const convert = board.onConvert;
board.onConvert = (input) => {
  if (input === 0 && track.hasWheel) tell({ sampled: true });
  return convert(input);
};

while (board.now_s < end_s) {
  board.run(20_000);
  // A program on the USB port lives in real time, which a sleeping board would outrun.
  if (job.usb && board.mcu.core.waiting) await setTimeout(5);
  if (job.line) board.receive(waiting(job.line, 256));
  for (const byte of waiting(job.usb, board.usb.txFIFO.size - board.usb.txFIFO.itemCount)) {
    board.usb.sendSerialByte(byte);
  }
}
