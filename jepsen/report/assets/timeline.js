
// Draws the operations of a violation by node and process, among those around them. Text from the
// history only ever goes into textContent.

const MOST_LANES = 24;
const CITED_LANE = 34;
const OTHER_LANE = 17;
const AXIS = 24;
const LETTER = 7.3;

function fill(element, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}
const addHTML = (parent, tag, attributes, text) => fill(document.createElement(tag), parent, attributes, text);
const addSVG = (parent, tag, attributes, text) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), parent, attributes, text);

function clip(text, letters) {
  const all = [...text];
  if (all.length <= letters) return text;
  const half = Math.max(1, Math.floor((letters - 1) / 2));
  return all.slice(0, half).join("") + "…" + all.slice(-half).join("");
}

// Returns a map from times to places on the axis, on which the marks run from 0 to 1. A proof rests
// on the order of a few moments, often microseconds and seconds apart, so unless the axis is to
// scale they are spaced evenly.
function axisOver(marks, toScale) {
  const last = marks.length - 1;
  const span = marks[last] - marks[0] || 1;
  return (time) => {
    if (toScale || last === 0 || time <= marks[0] || time >= marks[last]) return (time - marks[0]) / span;
    const next = marks.findIndex((mark) => mark > time);
    return (next - 1 + (time - marks[next - 1]) / (marks[next] - marks[next - 1])) / last;
  };
}

class Timeline {
  constructor(root, history) {
    this.history = history;
    this.cited = JSON.parse(root.firstElementChild.textContent);
    const positions = new Set(this.cited.map((op) => op.position));
    this.ops = [...history.ops.filter((op) => !positions.has(op.position)), ...this.cited];
    const moments = this.cited.flatMap((op) => [op.start, op.end ?? op.start]);
    this.marks = [...new Set(moments)].sort((a, b) => a - b);

    this.addControls(addHTML(root, "div", { class: "controls" }));
    this.svg = addSVG(root, "svg", { tabindex: 0, role: "application", "aria-label": "Timeline of the violation" });
    this.readout = addHTML(root, "p", { class: "readout note", "aria-live": "polite" });
    this.listen();
    this.reset();
    new ResizeObserver(() => root.clientWidth !== this.width && requestAnimationFrame(() => this.draw())).observe(root);
  }

  addControls(bar) {
    const button = (text, label, action) => addHTML(bar, "button", { "aria-label": label }, text).addEventListener("click", action);
    button("−", "Zoom out", () => this.zoom(2));
    button("+", "Zoom in", () => this.zoom(1 / 2));
    button("Reset", "Reset", () => this.reset());
    const label = addHTML(bar, "label", {});
    this.toScale = addHTML(label, "input", { type: "checkbox" });
    this.toScale.addEventListener("change", () => this.reset());
    label.append(" to scale");
  }

  listen() {
    const keys = {
      "+": () => this.zoom(1 / 2), "=": () => this.zoom(1 / 2), "-": () => this.zoom(2), 0: () => this.reset(),
      ArrowLeft: () => this.pan(-0.15), ArrowRight: () => this.pan(0.15),
      ArrowUp: () => this.step(-1), ArrowDown: () => this.step(1),
    };
    this.svg.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    this.svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && document.activeElement !== this.svg) return; // The page scrolls.
      event.preventDefault();
      const x = event.clientX - this.svg.getBoundingClientRect().left;
      this.zoom(Math.exp(event.deltaY / 300), (x - this.gutter) / (this.width - this.gutter));
    }, { passive: false });
    let lastX = 0;
    this.svg.addEventListener("pointerdown", (event) => {
      lastX = event.clientX;
      if (event.target.op) this.choose(event.target.op);
      this.svg.setPointerCapture(event.pointerId);
    });
    this.svg.addEventListener("pointermove", (event) => {
      if (this.svg.hasPointerCapture(event.pointerId)) this.pan((lastX - event.clientX) / (this.width - this.gutter));
      else if (event.target.op) this.choose(event.target.op);
      lastX = event.clientX;
    });
  }

  reset() {
    this.place = axisOver(this.marks, this.toScale.checked);
    [this.from, this.to, this.chosen] = [-0.04, 1.1, undefined];
    this.draw();
    const { ops, total } = this.history;
    this.readout.textContent = "Point at an operation to read it, and drag to move. Keys: ↑ ↓ operations, ← → move, + − zoom, 0 reset." +
      (ops.length < total ? ` This page holds the ${ops.length.toLocaleString("en")} nearest of ${total.toLocaleString("en")} operations.` : "");
  }

  zoom(factor, about = 0.5) {
    const span = this.to - this.from;
    const next = Math.min(Math.max(span * factor, 1e-6), 1e9);
    this.from += (span - next) * about;
    this.to = this.from + next;
    this.draw();
  }

  pan(share) {
    const by = (this.to - this.from) * share;
    [this.from, this.to] = [this.from + by, this.to + by];
    this.draw();
  }

  step(by) {
    const ordered = [...this.bars.keys()].sort((a, b) => a.position - b.position);
    const at = ordered.indexOf(this.chosen);
    if (ordered.length > 0) this.choose(at < 0 ? ordered.find((op) => op.number) ?? ordered[0] : ordered.at((at + by) % ordered.length));
  }

  choose(op) {
    this.bars.get(this.chosen)?.classList.remove("chosen");
    this.bars.get(op).classList.add("chosen");
    this.chosen = op;
    const who = [op.line && `line ${op.line}`, `process ${op.process}`, op.node && `node ${op.node}`].filter(Boolean).join(", ");
    const when = op.end === null ? `from ${this.moment(op.start)}, never ended` : `${this.moment(op.start)} to ${this.moment(op.end)}`;
    this.readout.textContent = `${op.text}: ${op.outcome}${op.error ? ` (${op.error})` : ""} · ${who} · ${when}`;
  }

  moment(time) {
    return this.history.timed ? `${(time / 1000).toFixed(4)} s` : `entry ${time}`;
  }

  x(time) {
    const x = this.gutter + ((this.place(time) - this.from) / (this.to - this.from)) * (this.width - this.gutter);
    return Math.min(Math.max(x, this.gutter - 1), this.width + 1);
  }

  // Returns the lanes of the cited operations, and of as many others in view as there is room for.
  lanes() {
    const lanes = new Map();
    const inView = (op) => this.place(op.start) <= this.to && this.place(op.end ?? op.start) >= this.from;
    const keyOf = (op) => JSON.stringify([op.node, op.process]);
    const open = (op, height) => lanes.set(keyOf(op), { node: op.node ?? "", process: op.process, height, ops: [] });
    for (const op of this.cited) open(op, CITED_LANE);
    for (const op of this.ops.filter(inView)) {
      if (!lanes.has(keyOf(op)) && lanes.size < MOST_LANES) open(op, OTHER_LANE);
      lanes.get(keyOf(op))?.ops.push(op);
    }
    const compare = new Intl.Collator("en", { numeric: true }).compare;
    return [...lanes.values()].sort((a, b) => compare(a.node, b.node) || compare(a.process, b.process));
  }

  draw() {
    this.width = this.svg.parentNode.clientWidth;
    this.bars = new Map();
    this.svg.replaceChildren();
    if (this.width === 0) return; // It is folded away.
    const lanes = this.lanes();
    const nodeWidth = Math.max(...lanes.map((lane) => lane.node && clip(lane.node, 8).length * LETTER + 10));
    const processName = (lane) => (this.width < 500 ? "p" : "process ") + clip(lane.process, 6);
    this.gutter = nodeWidth + Math.max(...lanes.map((lane) => processName(lane).length)) * 6.4 + 10;
    const bottom = lanes.reduce((sum, lane) => sum + lane.height, 0);
    this.svg.setAttribute("height", bottom + AXIS);
    this.drawBackdrop(bottom);
    let top = 0;
    lanes.forEach((lane, i) => {
      const middle = top + lane.height / 2;
      if (i === 0 || lane.node !== lanes[i - 1].node) {
        addSVG(this.svg, "line", { x1: 0, x2: this.width, y1: top + 0.5, y2: top + 0.5 });
        addSVG(this.svg, "text", { class: "lane", x: 2, y: middle + 4, "font-weight": 700 }, clip(lane.node, 8));
      }
      addSVG(this.svg, "text", { class: lane.height === CITED_LANE ? "lane" : "", x: nodeWidth + 2, y: middle + 4 }, processName(lane));
      for (const op of lane.ops) this.drawOp(op, middle, lane);
      top += lane.height;
    });
    this.bars.get(this.chosen)?.classList.add("chosen");
  }

  drawBackdrop(bottom) {
    for (const [from, to] of this.history.faults) {
      const width = this.x(to) - this.x(from);
      if (width > 0) addSVG(this.svg, "rect", { class: "shade", x: this.x(from), width, y: 0, height: bottom });
    }
    addSVG(this.svg, "line", { x1: 0, x2: this.width, y1: bottom, y2: bottom });
    // The cited moments are labelled first, and then others where there is room.
    const labelled = [];
    for (const time of [...this.marks, ...this.ops.map((op) => op.start)]) {
      const [x, cited] = [this.x(time), this.marks.includes(time)];
      if (x < this.gutter || x > this.width) continue;
      const free = x < this.width - 30 && labelled.every((other) => Math.abs(other - x) > (cited ? 66 : 130));
      if (cited || free) addSVG(this.svg, "line", { x1: x, x2: x, y1: cited ? 0 : bottom, y2: bottom + (free ? 5 : 0) });
      if (!free) continue;
      labelled.push(x);
      addSVG(this.svg, "text", { x, y: bottom + 18, "text-anchor": "middle" }, this.moment(time));
    }
  }

  drawOp(op, middle, lane) {
    const [x, height] = [this.x(op.start), op.number ? 24 : 9];
    const width = Math.max(this.x(op.end ?? op.start) - x, 3);
    const outcome = ["ok", "fail"].includes(op.outcome) ? op.outcome : "info";
    const bar = addSVG(this.svg, "rect", { class: `op ${outcome}${op.number ? " cited" : ""}`, x, y: middle - height / 2, width, height, rx: op.number ? 5 : 2 });
    bar.op = op;
    this.bars.set(op, bar);
    if (!op.number) return;
    // An operation of unknown outcome may take effect at any later time.
    if (outcome === "info") addSVG(this.svg, "line", { class: "open", x1: x + width, x2: this.width, y1: middle + 11, y2: middle + 11 });
    const next = Math.min(this.width, ...lane.ops.filter((other) => other.number && other.start > op.start).map((other) => this.x(other.start)));
    const left = width < 24 ? x + width : x;
    addSVG(this.svg, "circle", { cx: left + 13, cy: middle, r: 8.5, "pointer-events": "none" });
    addSVG(this.svg, "text", { class: "number", x: left + 13, y: middle + 4 }, op.number);
    // The label goes inside the bar if it fits, and else where there is clearly more room.
    const letters = Math.min([...op.text].length, 60);
    const after = Math.max(x + width + 5, left + 26);
    const places = [{ x: left + 25, room: x + width - left - 26 }, { x: after, room: next - after - 4 }];
    if (!lane.ops.some((other) => other.number && other.start < op.start)) places.push({ end: x - 5, room: x - 9 - this.gutter });
    const most = Math.max(0, ...places.map(({ room }) => room));
    const place = places.find(({ room }) => room >= letters * LETTER) ?? places.find(({ room }) => room >= 0.7 * most);
    if (!place || place.room < Math.min(letters, 4) * LETTER) return;
    const text = clip(op.text, Math.min(Math.floor(place.room / LETTER + 0.01), 60));
    const extent = [...text].length * LETTER;
    const from = place.x ?? place.end - extent;
    if (place !== places[0]) addSVG(this.svg, "rect", { class: "plate", x: from - 3, y: middle - 8, width: extent + 6, height: 16, rx: 3 });
    addSVG(this.svg, "text", { class: "label", x: from, y: middle + 4 }, text);
  }
}

const surroundings = document.getElementById("surroundings");
if (surroundings) {
  const history = JSON.parse(surroundings.textContent);
  document.querySelectorAll(".timeline").forEach((root) => new Timeline(root, history));
}
