// Corrects the beats' labels, and saves them as the table that ectopy.labels reads.

const CSV_HEADER = "time_s,label";
const CSV_ROW = /^(\d+(?:\.\d+)?),([NSVFQX])(?:,|$)/;

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

class Editor {
  /** `view.markS` is the place that a label goes to. */
  constructor(recording, view, onChange) {
    Object.assign(this, { recording, view, onChange });
    this.buttons = [...document.querySelectorAll("#editor [data-label]")];
    this.history = []; // for each step, its beats with the labels that they had
    this.unsaved = false;
    this.byShape = new Map();
    for (const beat of recording.beats) {
      if (!this.byShape.has(beat.shape)) this.byShape.set(beat.shape, []);
      this.byShape.get(beat.shape).push(beat);
    }

    for (const button of this.buttons) button.onclick = () => this.relabel(button.dataset.label);
    element("undo").onclick = () => this.undo();
    element("save").onclick = () => this.save();
    element("open").onclick = () => element("file").click();
    element("file").onchange = async ({ target }) => {
      const [file] = target.files;
      if (file) this.open(file.name, await file.text());
      target.value = "";
    };
    addEventListener("beforeunload", (event) => this.unsaved && event.preventDefault());
  }

  get marked() {
    const { markS } = this.view;
    return markS === null ? undefined : this.recording.beatNear(markS, SAME_TIME_S);
  }

  actionOf(key) {
    const button = element("editor").open && /^\d$/.test(key) && this.buttons[key - 1];
    return button ? () => button.click() : undefined;
  }

  refresh() {
    const { marked } = this;
    for (const button of this.buttons) {
      button.setAttribute("aria-pressed", button.dataset.label === marked?.label);
      button.setAttribute("aria-disabled", this.view.markS === null);
    }
    const size = marked?.shape ? this.byShape.get(marked.shape).length.toLocaleString("en") : "";
    element("shape-size").textContent = `All ${size} of this shape`;
    element("whole-shape").disabled = !size;
    element("undo").setAttribute("aria-disabled", !this.history.length);
  }

  relabel(label) {
    if (this.view.markS === null) return this.say("Click a beat first.");
    const beat = this.marked ?? this.recording.addBeat(this.view.markS);
    const isWhole = element("whole-shape").checked && beat.shape;
    // Left on, it would change thousands of beats at the next key.
    element("whole-shape").checked = false;
    this.change((isWhole ? this.byShape.get(beat.shape) : [beat]).map((each) => [each, label]));
  }

  change(pairs) {
    this.history.push(pairs.map(([beat]) => [beat, beat.label]));
    this.apply(pairs);
  }

  undo() {
    if (this.history.length) this.apply(this.history.pop().reverse());
  }

  apply(pairs) {
    for (const [beat, label] of pairs) beat.label = label;
    const changed = this.recording.beats.filter((beat) => beat.label !== beat.found).length;
    this.unsaved = changed > 0;
    this.say(`${counted(changed, "label")} changed.`);
    this.onChange();
  }

  save() {
    const endS = element("up-to-mark").checked ? this.view.markS : Infinity;
    if (endS === null) return this.say("Click the last beat to save.");
    const isSaved = (beat) => beat.timeS <= endS + SAME_TIME_S;
    const beats = this.recording.beats.filter((beat) => beat.label);
    const rows = beats.filter(isSaved).map((beat) => `${beat.timeS.toFixed(3)},${beat.label}`);
    const file = new Blob([[CSV_HEADER, ...rows, ""].join("\n")], { type: "text/csv" });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = element("editor").dataset.fileName;
    link.click();
    this.unsaved = beats.some((beat) => beat.label !== beat.found && !isSaved(beat));
    this.say(`Saved ${counted(rows.length, "label")} as ${link.download}.`);
  }

  /** Goes on from a file that was saved earlier. */
  open(name, text) {
    const [header, ...lines] = text.trim().split(/\r?\n/);
    const rows = lines.map((line) => CSV_ROW.exec(line));
    if (!header.startsWith(CSV_HEADER) || !rows.length || rows.includes(null)) {
      return this.say(`${name} is not a table of labels as this page saves them.`);
    }
    const near = ([, timeS]) => this.recording.beatNear(Number(timeS), SAME_TIME_S);
    const isInside = ([, timeS]) => timeS <= this.recording.durationS;
    if (2 * rows.filter(near).length < rows.length || !rows.every(isInside)) {
      return this.say(`${name} does not match this recording's beats.`);
    }
    const wasUnsaved = this.unsaved;
    this.change(rows.map((row) => [near(row) ?? this.recording.addBeat(Number(row[1])), row[2]]));
    this.unsaved = wasUnsaved;
  }

  say(text) {
    element("changes").textContent = text;
  }
}
