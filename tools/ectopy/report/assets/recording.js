// The beats and the waveform that the page carries; payload.py and trace.py write them.

const CACHED_BLOCKS = 64;
const SAME_TIME_S = 0.002; // times are rounded to milliseconds in some places and not in others

const element = (id) => document.getElementById(id);

async function inflate(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const reader = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate-raw"));
  return new Uint8Array(await new Response(reader).arrayBuffer());
}

async function expandBlock(base64, { blockSamples, segmentSamples }) {
  const bytes = await inflate(base64);
  const steps = new DataView(bytes.buffer, 0, (2 * blockSamples) / segmentSamples);
  const planes = bytes.subarray(steps.byteLength);
  const samples = new Float32Array(planes.length / 2);
  let level = 0;
  for (let i = 0; i < samples.length; i++) {
    const zigzag = planes[i] | (planes[samples.length + i] << 8);
    level = ((level + ((zigzag >> 1) ^ -(zigzag & 1))) << 16) >> 16;
    samples[i] = level * steps.getUint16(2 * Math.floor(i / segmentSamples), true);
  }
  return samples;
}

/** The index of the first of the sorted values that is at least `value`. */
function firstFrom(sorted, value) {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Recording {
  static async load() {
    const text = (id) => element(id).textContent;
    const index = JSON.parse(new TextDecoder().decode(await inflate(text("recording-index"))));
    return new Recording(index, text("recording-blocks").split("\n"));
  }

  constructor(index, blocks) {
    Object.assign(this, index);
    let sample = 0;
    // A shape is named by its first label and its number, as V1. It stays when the label changes.
    this.beats = index.beatSteps.map((step, i) => {
      const [label, number] = [index.labels[i], index.shapeNumbers[i]];
      const shape = number === "0" ? null : label + number;
      return { timeS: (sample += step) / index.sensorHz, label, found: label, shape };
    });
    this.beatTimes = this.beats.map((beat) => beat.timeS);
    this.unreadableEnds = index.unreadable.map(([, end]) => end);
    this.blocks = blocks;
    this.cache = new Map();
  }

  /** The beat nearest to a time, if one is within `reachS`. */
  beatNear(timeS, reachS) {
    const after = firstFrom(this.beatTimes, timeS);
    const distance = (beat) => Math.abs(beat.timeS - timeS);
    const near = this.beats.slice(Math.max(after - 1, 0), after + 1);
    return near.sort((a, b) => distance(a) - distance(b)).find((beat) => distance(beat) <= reachS);
  }

  /** A beat that the analysis missed. It has no label until it is given one. */
  addBeat(timeS) {
    const beat = { timeS, label: null, found: null, shape: null };
    const index = firstFrom(this.beatTimes, timeS);
    this.beats.splice(index, 0, beat);
    this.beatTimes.splice(index, 0, timeS);
    return beat;
  }

  /** The times of the beats with a label or shape, of events of a kind, or of unreadable time. */
  timesOf(kind) {
    if (kind === "unreadable") return this.unreadable.map(([start]) => start);
    const matches = ({ label, shape }) => label && ["beat", label, shape].includes(kind);
    return this.events[kind] ?? this.beats.filter(matches).map((beat) => beat.timeS);
  }

  /** The size of a count at a time, or null. */
  millivoltsAt(timeS) {
    return this.blockMillivolts[Math.floor((timeS * this.traceHz) / this.blockSamples)] ?? null;
  }

  /** The samples that cover a span of time, NaN where there are none, and the first one's time. */
  async waveform(startS, spanS) {
    const first = Math.floor(startS * this.traceHz);
    const samples = new Float32Array(Math.ceil(spanS * this.traceHz) + 2).fill(NaN);
    const size = this.blockSamples;
    const omitted = [];
    const end = Math.min((first + samples.length) / size, this.blocks.length);
    for (let number = Math.floor(first / size); number < end; number++) {
      if (this.blocks[number] === "-") {
        omitted.push([(number * size) / this.traceHz, ((number + 1) * size) / this.traceHz]);
        continue;
      }
      const offset = first - number * size;
      const part = (await this.block(number)).subarray(Math.max(offset, 0), offset + samples.length);
      samples.set(part, Math.max(-offset, 0));
    }
    return { firstS: first / this.traceHz, samples, omitted };
  }

  block(number) {
    if (!this.cache.has(number)) {
      if (this.cache.size >= CACHED_BLOCKS) this.cache.delete(this.cache.keys().next().value);
      this.cache.set(number, expandBlock(this.blocks[number], this));
    }
    return this.cache.get(number);
  }
}
