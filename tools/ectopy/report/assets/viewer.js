// Moves through the trace by mouse, touch and keyboard.

const SHORTEST_SPAN_S = 1;
const LONGEST_SPAN_S = 600;
const USUAL_PX_PER_S = 100; // near 25 mm/s on most screens
const ZOOM_STEP = 1.6;
const GAIN_STEP = 1.3;
const CLICK_PX = 5; // a pointer that moves further is dragging
const BEAT_REACH_S = 0.15; // a click this near to a beat means that beat

const clamp = (value, low, high) => Math.max(Math.min(value, high), low);

class Viewer {
  constructor(recording) {
    const { beatHeight, beatMiddle, clockOffset } = element("trace").dataset;
    this.recording = recording;
    this.canvas = element("paper");
    this.paper = new Paper(this.canvas, recording, clockOffset === "" ? null : Number(clockOffset));
    this.view = {
      startS: 0,
      spanS: this.usualSpanS(),
      markS: null,
      gain: 1,
      beatHeight: Number(beatHeight),
      middle: Number(beatMiddle),
    };
    this.editor = new Editor(recording, this.view, () => this.redraw());
    this.frame = 0;
    this.drawnFrame = 0;
    this.listShapes();
    this.listenToControls();
    this.listenToKeys();
    this.listenToPointers();
    this.listenToLinks();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    this.chooseStops();
  }

  usualSpanS() {
    return this.limitSpan(this.canvas.clientWidth / USUAL_PX_PER_S);
  }

  limitSpan(spanS) {
    return clamp(spanS, SHORTEST_SPAN_S, Math.min(LONGEST_SPAN_S, this.recording.durationS));
  }

  get lastStartS() {
    return Math.max(this.recording.durationS - this.view.spanS, 0);
  }

  moveTo(startS) {
    const { view } = this;
    view.startS = clamp(startS, 0, this.lastStartS);
    if (view.markS < view.startS || view.markS > view.startS + view.spanS) view.markS = null;
    this.redraw();
  }

  pan(spans) {
    this.moveTo(this.view.startS + spans * this.view.spanS);
  }

  /** `anchor` is the share of the width that stays in place; by default, that of the mark. */
  zoom(factor, anchor) {
    const { view } = this;
    anchor ??= view.markS === null ? 0.5 : (view.markS - view.startS) / view.spanS;
    const anchorS = view.startS + anchor * view.spanS;
    view.spanS = this.limitSpan(view.spanS / factor);
    this.moveTo(anchorS - anchor * view.spanS);
  }

  amplify(factor) {
    this.view.gain = clamp(this.view.gain * factor, 1 / 16, 16);
    this.redraw();
  }

  mark(timeS) {
    this.view.markS = timeS;
    this.moveTo(timeS - this.view.spanS / 2);
  }

  /** Takes up the choice in the list: null steps by pages. */
  chooseStops() {
    const kind = element("stops").value;
    this.stops = kind === "page" ? null : this.recording.timesOf(kind);
    this.view.markS = null;
    if (this.stops?.length) this.mark(this.neighbour(1) ?? this.neighbour(-1));
    else this.redraw();
  }

  listShapes() {
    const group = Object.assign(document.createElement("optgroup"), { label: "Shapes" });
    const names = { V: "PVC", S: "Supraventricular", N: "Normal", Q: "Unclassified" };
    for (const [label, name] of Object.entries(names)) {
      const shapes = [...this.editor.byShape.keys()].filter((shape) => shape?.[0] === label);
      for (const shape of shapes.sort()) group.append(new Option(`${name} shape ${shape[1]}`, shape));
    }
    if (group.children.length) element("stops").append(group);
  }

  /** The stop after (1) or before (-1) the mark or, without one, the view's near edge. */
  neighbour(direction) {
    const { stops, view } = this;
    if (direction > 0) {
      return stops[firstFrom(stops, view.markS === null ? view.startS : view.markS + SAME_TIME_S)];
    }
    const beforeS = view.markS === null ? view.startS + view.spanS : view.markS - SAME_TIME_S;
    return stops[firstFrom(stops, beforeS) - 1];
  }

  canStep(direction) {
    if (this.stops) return this.neighbour(direction) !== undefined;
    return direction > 0 ? this.view.startS < this.lastStartS : this.view.startS > 0;
  }

  step(direction) {
    if (!this.stops) this.pan(direction);
    else if (this.canStep(direction)) this.mark(this.neighbour(direction));
  }

  describe() {
    const { paper, stops, view } = this;
    if (view.markS === null) {
      const endS = Math.min(view.startS + view.spanS, this.recording.durationS);
      return `${paper.clock(view.startS)} to ${paper.clock(endS)}`;
    }
    const index = stops ? firstFrom(stops, view.markS - SAME_TIME_S) : 0;
    if (!(stops?.[index] <= view.markS + SAME_TIME_S)) return `At ${paper.clock(view.markS)}`;
    const name = element("stops").selectedOptions[0].text.replace(/\d$/, "$&:");
    const [number, count] = [index + 1, stops.length].map((value) => value.toLocaleString("en"));
    return `${name} ${number} of ${count}, at ${paper.clock(view.markS)}`;
  }

  async redraw() {
    const view = { ...this.view };
    const frame = ++this.frame;
    const description = this.describe();
    if (element("position").textContent !== description) {
      element("position").textContent = description;
    }
    this.editor.refresh();
    // Unlike `disabled`, this leaves the keyboard's focus where it is.
    element("previous").setAttribute("aria-disabled", !this.canStep(-1));
    element("next").setAttribute("aria-disabled", !this.canStep(1));
    Object.assign(element("scrubber"), { max: this.lastStartS, value: view.startS });
    element("scrubber").setAttribute("aria-valuetext", this.paper.clock(view.startS));

    this.canvas.setAttribute("aria-busy", true);
    await new Promise(requestAnimationFrame);
    if (frame !== this.frame) return;
    const waveform = await this.recording.waveform(view.startS, view.spanS);
    if (frame < this.drawnFrame || this.canvas.clientWidth === 0) return;
    this.drawnFrame = frame;
    this.paper.draw(view, waveform);
    Object.assign(this.canvas.dataset, { startS: view.startS, spanS: view.spanS });
    this.canvas.setAttribute("aria-busy", frame !== this.frame);
  }

  listenToControls() {
    const actions = {
      previous: () => this.step(-1),
      next: () => this.step(1),
      "zoom-out": () => this.zoom(1 / ZOOM_STEP),
      "zoom-in": () => this.zoom(ZOOM_STEP),
      shorter: () => this.amplify(1 / GAIN_STEP),
      taller: () => this.amplify(GAIN_STEP),
    };
    for (const [id, action] of Object.entries(actions)) element(id).onclick = action;
    element("stops").onchange = () => this.chooseStops();
    element("scrubber").oninput = ({ target }) => this.moveTo(target.valueAsNumber);
  }

  listenToKeys() {
    const actions = {
      n: () => this.step(1),
      p: () => this.step(-1),
      arrowleft: () => this.pan(-0.2),
      arrowright: () => this.pan(0.2),
      pageup: () => this.pan(-1),
      pagedown: () => this.pan(1),
      home: () => this.moveTo(0),
      end: () => this.moveTo(Infinity),
      "+": () => this.zoom(ZOOM_STEP),
      "=": () => this.zoom(ZOOM_STEP),
      "-": () => this.zoom(1 / ZOOM_STEP),
      arrowup: () => this.amplify(GAIN_STEP),
      arrowdown: () => this.amplify(1 / GAIN_STEP),
    };
    element("viewer").onkeydown = (event) => {
      const action = actions[event.key.toLowerCase()] ?? this.editor.actionOf(event.key);
      const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
      if (!action || isShortcut || event.target === element("stops")) return;
      event.preventDefault();
      action();
    };
  }

  listenToPointers() {
    const { canvas } = this;
    const pointers = new Map();
    let pressedX = 0;
    canvas.onclick = (event) => {
      if (Math.abs(event.clientX - pressedX) > CLICK_PX) return;
      const timeS = this.view.startS + shareOfWidth(canvas, event) * this.view.spanS;
      this.view.markS = this.recording.beatNear(timeS, BEAT_REACH_S)?.timeS ?? timeS;
      this.redraw();
    };
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      pressedX = event.clientX;
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, shareOfWidth(canvas, event));
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!pointers.has(event.pointerId)) return;
      const [from, to] = [pointers.get(event.pointerId), shareOfWidth(canvas, event)];
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      pointers.set(event.pointerId, to);
      if (other === undefined) this.pan(from - to);
      else this.zoom((Math.abs(to - other) + 0.02) / (Math.abs(from - other) + 0.02), other);
    };
    // The plain wheel is left to scroll the page. A touchpad's pinch arrives with Ctrl.
    const onWheel = (event) => {
      const sidewaysPx = event.shiftKey ? event.deltaX + event.deltaY : event.deltaX;
      if (event.ctrlKey || event.metaKey) {
        this.zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), shareOfWidth(canvas, event));
      } else if (event.shiftKey || Math.abs(sidewaysPx) > Math.abs(event.deltaY)) {
        this.pan(sidewaysPx / canvas.clientWidth);
      } else {
        return;
      }
      event.preventDefault();
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  listenToLinks() {
    const open = (timeS) => {
      this.view.spanS = this.usualSpanS();
      this.mark(clamp(timeS, 0, this.recording.durationS));
      element("trace").scrollIntoView({ block: "nearest" });
      this.canvas.focus({ preventScroll: true });
    };
    for (const link of document.querySelectorAll("a[data-time]")) {
      link.onclick = (event) => {
        event.preventDefault();
        open(Number(link.dataset.time));
      };
    }
    for (const plot of document.querySelectorAll(".plot")) {
      plot.classList.add("linked");
      plot.onclick = (event) => open(shareOfWidth(plot, event) * this.recording.durationS);
    }
  }
}

function shareOfWidth(target, event) {
  const box = target.getBoundingClientRect();
  return (event.clientX - box.left) / box.width;
}

const recording = await Recording.load();
element("viewer-fallback").hidden = true;
element("viewer").hidden = false;
new Viewer(recording);
