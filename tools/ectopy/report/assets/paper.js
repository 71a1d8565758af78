// Draws a stretch of the recording on ECG paper.

const LABEL_ROW_PX = 26;
const TIME_ROW_PX = 22;
const CAUSE_NAMES = [, "Noise", "No contact", "Signal lost"]; // by ect_signal_state_t
const TICK_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300];

class Paper {
  /** `clockOffsetS` is the time of day of the first sample, or null. */
  constructor(canvas, recording, clockOffsetS) {
    Object.assign(this, { canvas, recording, clockOffsetS });
    this.pen = canvas.getContext("2d");
    this.style = getComputedStyle(canvas);
  }

  /** The same text as Clock.time in wording.py. */
  clock(timeS) {
    const seconds = Math.floor(timeS) + (this.clockOffsetS ?? 0);
    const pad = (value) => String(Math.floor(value)).padStart(2, "0");
    const hours = Math.floor(seconds / 3600);
    const rest = `:${pad((seconds / 60) % 60)}:${pad(seconds % 60)}`;
    if (this.clockOffsetS === null) return hours + rest;
    return pad(hours % 24) + rest + (hours >= 24 ? ` +${Math.floor(hours / 24)} d` : "");
  }

  draw(view, waveform) {
    const { canvas, pen } = this;
    this.view = view;
    this.width = canvas.clientWidth;
    this.bottom = canvas.clientHeight - TIME_ROW_PX;
    this.pxPerS = this.width / view.spanS;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";

    this.fill(this.color("paper"), 0, this.width);
    this.drawGrid();
    this.drawGaps(waveform.omitted);
    if (view.markS !== null) {
      const halfPx = Math.max(0.16 * this.pxPerS, 3);
      this.fill("#f5b80033", this.x(view.markS) - halfPx, this.x(view.markS) + halfPx);
    }
    this.drawWaveform(waveform);
    this.drawBeats();
    this.drawTimes();
  }

  x(timeS) {
    return (timeS - this.view.startS) * this.pxPerS;
  }

  color(name) {
    return this.style.getPropertyValue(`--${name}`);
  }

  fill(color, left, right, top = 0, bottom = this.bottom) {
    this.pen.fillStyle = color;
    this.pen.fillRect(left, top, right - left, bottom - top);
  }

  write(text, x, y, color, { weight = 400, size = 11, align = "center" } = {}) {
    this.pen.font = `${weight} ${size}px ${this.style.fontFamily}`;
    this.pen.fillStyle = this.color(color);
    this.pen.textAlign = align;
    this.pen.fillText(text, x, y);
  }

  /** The multiples of `stepS` that are in view, on a clock that starts at `offsetS`. */
  *ticks(stepS, offsetS = 0) {
    const first = Math.floor((this.view.startS + offsetS) / stepS);
    for (let i = first; this.x(i * stepS - offsetS) < this.width; i++) yield i * stepS - offsetS;
  }

  drawGrid() {
    // Squares only ever mean 40 and 200 ms; they go when they would be too small to count.
    for (const [stepS, name] of [[0.04, "paper-fine"], [0.2, "paper-bold"]]) {
      const stepPx = stepS * this.pxPerS;
      if (stepPx < 3.5 || (stepS === 0.2 && stepPx < 8)) continue;
      const color = this.color(name);
      const snap = (px) => Math.round(px * devicePixelRatio) / devicePixelRatio;
      const linePx = 1 / devicePixelRatio;
      for (const timeS of this.ticks(stepS)) {
        this.fill(color, snap(this.x(timeS)), snap(this.x(timeS)) + linePx);
      }
      for (let y = this.bottom; y > 0; y -= stepPx) {
        this.fill(color, 0, this.width, snap(y), snap(y) + linePx);
      }
    }
  }

  drawGaps(omitted) {
    const { unreadable, unreadableEnds } = this.recording;
    const shade = (startS, endS, color, text, y) => {
      const left = Math.max(this.x(startS), 0);
      const right = Math.min(this.x(endS), this.width);
      this.fill(color, left, right);
      if (right - left > 7 * text.length) this.write(text, (left + right) / 2, y, "ink");
    };
    for (const [startS, endS] of omitted) {
      shade(startS, endS, this.color("wash"), "Waveform left out", this.bottom / 2);
    }
    for (let i = firstFrom(unreadableEnds, this.view.startS); i < unreadable.length; i++) {
      const [startS, endS, state] = unreadable[i];
      if (this.x(startS) > this.width) break;
      shade(startS, endS, this.color("unreadable"), CAUSE_NAMES[state], this.bottom - 12);
    }
  }

  drawWaveform({ firstS, samples }) {
    const { pen, view } = this;
    const roomPx = this.bottom - LABEL_ROW_PX;
    const scale = (0.7 * roomPx * view.gain) / view.beatHeight;
    const y = (value) => LABEL_ROW_PX + roomPx / 2 - (value - view.middle) * scale;
    const stepPx = this.pxPerS / this.recording.traceHz;
    // Far out, each half pixel keeps its lowest and highest sample, so that no spike is lost.
    const stride = Math.max(1, Math.floor(0.5 / stepPx));
    pen.save();
    pen.rect(0, 0, this.width, this.bottom);
    pen.clip();
    pen.beginPath();
    let drawing = false;
    for (let i = 0; i < samples.length; i += stride) {
      const part = samples.subarray(i, i + stride);
      const x = this.x(firstS) + i * stepPx;
      const [low, high] = [Math.min(...part), Math.max(...part)];
      if (!Number.isNaN(low)) {
        pen[drawing ? "lineTo" : "moveTo"](x, y(low));
        if (high > low) pen.lineTo(x, y(high));
      }
      drawing = !Number.isNaN(low);
    }
    pen.strokeStyle = this.color("ink");
    pen.lineWidth = stepPx < 0.25 ? 0.6 : 1.3;
    pen.lineJoin = "round";
    pen.stroke();
    pen.restore();
    this.drawMillivolt(scale / this.recording.millivoltsAt(view.startS), roomPx);
  }

  drawMillivolt(heightPx, roomPx) {
    if (!(heightPx < roomPx)) return;
    this.fill(this.color("accent"), 4, 6, this.bottom - 4 - heightPx, this.bottom - 4);
    this.write("1 mV", 10, this.bottom - 10, "accent", { align: "left" });
  }

  drawBeats() {
    const { beatTimes, beats } = this.recording;
    for (let i = firstFrom(beatTimes, this.view.startS); this.x(beatTimes[i]) < this.width; i++) {
      const [x, { label, found }] = [this.x(beatTimes[i]), beats[i]];
      if (!label) continue;
      if (label !== found) this.fill(this.color("accent"), x - 5, x + 5, 22, 24);
      if (this.pxPerS >= 25) {
        this.write(label, x, 14, label, { weight: label === "N" ? 400 : 700, size: 13 });
      } else if (label !== "N") {
        this.fill(this.color(label), x - 0.75, x + 0.75, 6, 18);
      }
    }
  }

  drawTimes() {
    const stepS = TICK_STEPS_S.find((step) => step * this.pxPerS >= 90) ?? TICK_STEPS_S.at(-1);
    for (const timeS of this.ticks(stepS, this.clockOffsetS ?? 0)) {
      const x = this.x(timeS);
      if (x < 0 || x > this.width - 7 * this.clock(timeS).length) continue;
      this.fill(this.color("muted"), x, x + 1, this.bottom, this.bottom + 6);
      this.write(this.clock(timeS), x + 4, this.bottom + 12, "muted", { align: "left" });
    }
  }
}
