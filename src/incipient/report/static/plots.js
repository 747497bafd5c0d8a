// Zooming, panning and reading off the charts that svg.py draws.

const HEIGHT = 10000; // of a drawing
const FEWEST_ROWS = 10; // in a zoom
const LEAST_DRAG = 5; // pixels
const charts = new WeakMap();
const outlines = new WeakMap();

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Pairs of steps as two lists of running sums. */
function accumulate(steps) {
  const sums = [[], []];
  steps.forEach((step, i) => sums[i % 2].push((sums[i % 2].at(-1) ?? 0) + Number(step)));
  return sums;
}

/** The first place in an ascending list whose value is at least `value`. */
function bisect(list, value) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A path's runs: their x in order, and the heights that are drawn at each. */
function runsOf(path) {
  if (!outlines.has(path)) {
    const runs = path.getAttribute("d").split("M").slice(1).map((run) => {
      const [xs, ys] = accumulate(run.match(/-?\d+/g));
      const heights = new Map(xs.map((x) => [x, []]));
      xs.forEach((x, i) => heights.get(x).push(1 - ys[i] / HEIGHT));
      return { xs: [...heights.keys()], heights };
    });
    outlines.set(path, runs);
  }
  return outlines.get(path);
}

/** The path's point nearest to x, unless x is further than `reach` outside all of its runs. */
function pointAt(path, x, reach) {
  let best = null;
  for (const { xs, heights } of path ? runsOf(path) : []) {
    if (x < xs[0] - reach || x > xs.at(-1) + reach) continue;
    const next = bisect(xs, x);
    for (const near of xs.slice(Math.max(next - 1, 0), next + 1)) {
      if (!best || Math.abs(near - x) < Math.abs(best.x - x)) {
        best = { x: near, heights: heights.get(near) };
      }
    }
  }
  return best;
}

/** A height as a value, with no more digits than the drawing holds. */
function valueAt(plot, height) {
  const [low, high] = [Number(plot.dataset.low), Number(plot.dataset.high)];
  if ("logarithmic" in plot.dataset) {
    return height >= 1 ? "off the scale" : Math.expm1(height * Math.log1p(high)).toPrecision(3);
  }
  if (height <= 0 || height >= 1) return "off the scale";
  const step = 10 ** Math.ceil(Math.log10((1.01 * (high - low)) / HEIGHT));
  return String(Number((Math.round((low + height * (high - low)) / step) * step).toPrecision(15)));
}

function rangeAt(plot, { heights }) {
  const ends = [Math.min(...heights), Math.max(...heights)].map((each) => valueAt(plot, each));
  return [...new Set(ends)].join(" to ");
}

const endsOf = (span) => ["--a", "--b"].map((end) => Number(span.style.getPropertyValue(end)));

/** One figure, whose panels move together. Places run from 0 to 1 along all of its rows. */
class Chart {
  constructor(figure) {
    this.figure = figure;
    this.first = Number(figure.dataset.first);
    this.rows = Number(figure.dataset.rows);
    this.width = Number(figure.dataset.width);
    this.clock = figure.dataset.clock && accumulate(figure.dataset.clock.split(" "));
    [this.from, this.span, this.place] = [0, 1, null];
    this.moment = element("output", { ariaLive: "polite" });
    this.cursor = element("div", { className: "cursor", hidden: true });
    const buttons = [
      ["←", "Pan left", () => this.pan(-0.25)],
      ["→", "Pan right", () => this.pan(0.25)],
      ["+", "Zoom in", () => this.zoom(0.5)],
      ["−", "Zoom out", () => this.zoom(2)],
      ["all", "Show all", () => this.show(0, 1)],
    ].map(([text, title, onclick]) =>
      element("button", { title, ariaLabel: title, onclick, tabIndex: -1 }, text),
    );
    figure.prepend(element("div", { className: "controls" }, this.moment, ...buttons));
    figure.append(this.cursor);
    figure.tabIndex = 0;
    this.listen();
  }

  listen() {
    const on = (type, handle) => this.figure.addEventListener(type, handle, { passive: false });
    const onPlot = (event) => event.target.closest(".view");
    on("pointerdown", (event) => {
      if (!onPlot(event) || event.button) return;
      this.drag = { x: event.clientX, place: this.placeOf(event), pans: event.shiftKey };
    });
    on("pointermove", (event) => {
      if (this.drag && event.buttons) this.dragTo(event);
      else this.point(onPlot(event) ? this.placeOf(event) : null);
    });
    on("pointerup", (event) => {
      const { drag } = this;
      this.drag = null;
      if (!drag?.moved || drag.pans) return;
      const place = this.placeOf(event);
      this.show(Math.min(drag.place, place), Math.abs(place - drag.place));
    });
    on("pointerleave", () => this.point(null));
    on("dragstart", (event) => event.preventDefault());
    on("dblclick", (event) => event.target.closest("button, summary") || this.show(0, 1));
    on("wheel", (event) => {
      if (!onPlot(event) || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.zoom(Math.exp(clamp(event.deltaY, -50, 50) / 150));
    });
    on("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      const side = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const factor = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity }[event.key];
      if (factor) this.zoom(factor);
      else if (side && event.shiftKey) this.pan(side / 4);
      else if (side) this.step(side);
      else return;
      event.preventDefault();
    });
  }

  dragTo(event) {
    const { drag } = this;
    drag.moved ||= Math.abs(event.clientX - drag.x) >= LEAST_DRAG;
    if (!drag.moved) return;
    this.figure.setPointerCapture(event.pointerId);
    if (drag.pans) this.show(this.from + drag.place - this.placeOf(event), this.span);
    else this.mark(drag.place, this.placeOf(event));
  }

  get box() {
    return this.figure.querySelector(".view").getBoundingClientRect();
  }

  placeOf({ clientX }) {
    const { left, width } = this.box;
    return this.from + this.span * clamp((clientX - left) / width, 0, 1);
  }

  zoom(factor) {
    const about = this.place ?? this.from + this.span / 2;
    const span = clamp(this.span * factor, Math.min(FEWEST_ROWS / this.rows, 1), 1);
    this.show(about - ((about - this.from) * span) / this.span, span);
  }

  pan(share) {
    this.place = null;
    this.show(this.from + share * this.span, this.span);
  }

  step(side) {
    const stride = Math.max(this.span / 100, 1 / this.rows);
    const place = clamp((this.place ?? this.from + this.span / 2) + side * stride, 0, 1);
    this.show(clamp(this.from, place - this.span, place), this.span);
    this.point(place);
  }

  show(from, span) {
    this.span = clamp(span, Math.min(FEWEST_ROWS / this.rows, 1), 1);
    this.from = clamp(from, 0, 1 - this.span);
    this.figure.style.setProperty("--from", this.from);
    this.figure.style.setProperty("--span", this.span);
    const box = `${this.from * this.width} 0 ${this.span * this.width} ${HEIGHT}`;
    for (const svg of this.figure.querySelectorAll("svg")) svg.setAttribute("viewBox", box);
    for (const bar of this.figure.querySelectorAll(".bar")) {
      bar.classList.toggle("away", endsOf(bar)[1] < this.from);
    }
    this.relabel();
    this.point(this.place);
  }

  /** Microseconds since 1970. */
  timeOf(row) {
    const [rows, times] = this.clock;
    if (rows.length < 2) return times[0];
    const next = clamp(bisect(rows, row), 1, rows.length - 1);
    const share = clamp((row - rows[next - 1]) / (rows[next] - rows[next - 1]), 0, 1);
    return times[next - 1] + share * (times[next] - times[next - 1]);
  }

  rowAt(place) {
    return Math.round(this.first + place * this.rows);
  }

  /** The date and the time of day, the latter in so many characters. */
  stamp(row, characters) {
    const text = new Date(Math.round(this.timeOf(row) / 1000)).toISOString();
    return [text.slice(0, 10), text.slice(11, 11 + characters)];
  }

  relabel() {
    const ticks = [...this.figure.querySelector(".axis").children];
    const rows = ticks.map((_, i) => this.rowAt(this.from + (this.span * i) / (ticks.length - 1)));
    const seconds = this.clock && (this.timeOf(rows.at(-1)) - this.timeOf(rows[0])) / 1e6;
    let last = "";
    ticks.forEach((tick, i) => {
      if (!this.clock) {
        tick.textContent = rows[i].toLocaleString("en");
        return;
      }
      const [date, time] = this.stamp(rows[i], seconds < 10 ? 12 : seconds < 3600 ? 8 : 5);
      tick.textContent = date === last ? time : `${time}\n${date}`;
      last = date;
    });
  }

  mark(one, other) {
    const { left, width } = this.box;
    const [a, b] = [one, other].map((place) => ((place - this.from) / this.span) * width);
    this.cursor.style.left = `${left - this.figure.getBoundingClientRect().left + Math.min(a, b)}px`;
    this.cursor.style.width = `${Math.abs(a - b)}px`;
    this.cursor.hidden = false;
  }

  /** Write the time and every panel's value at a place, or with null take them away. */
  point(place) {
    if (place !== null && Math.abs(place - this.from - this.span / 2) > 0.501 * this.span) place = null;
    if (place === null && this.cursor.hidden) return;
    this.place = place;
    this.cursor.hidden = true;
    this.moment.textContent = "";
    if (place !== null) {
      const row = this.rowAt(place);
      const time = this.clock && this.stamp(row, 12).join(" ").replace(/\.000$/, "");
      this.mark(place, place);
      this.moment.textContent = `${time ? `${time} · ` : ""}row ${row.toLocaleString("en")}`;
    }
    for (const panel of this.figure.querySelectorAll(".panel")) {
      panel.querySelector("output").textContent = place === null ? "" : this.reading(panel, place);
    }
  }

  reading(panel, place) {
    const plot = panel.querySelector(".plot");
    for (const state of plot.querySelectorAll(".state")) {
      const [since, until] = endsOf(state);
      if (since <= place && place <= until) return state.textContent;
    }
    const reach = Math.max((this.span * this.width) / 200, 0.5);
    const point = pointAt(plot.querySelector("path.series"), place * this.width, reach);
    if (!point) return "";
    const band = pointAt(plot.querySelector("path.band"), point.x, 0);
    const value = `${rangeAt(plot, point)} ${plot.dataset.unit}`.trim();
    return band ? `${value} (expected ${rangeAt(plot, band)})` : value;
  }
}

/** Bring the charts in and around `root` to life, inflating any that are still packed. */
async function enliven(root) {
  const holder = root.querySelector(":scope > [data-packed]");
  if (holder) {
    const bytes = Uint8Array.from(atob(holder.dataset.packed), (each) => each.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const markup = await new Response(stream).text();
    if (holder.isConnected) holder.outerHTML = markup;
  }
  for (const figure of root.querySelectorAll(".chart")) {
    if (!charts.has(figure)) charts.set(figure, new Chart(figure));
  }
  const around = charts.get(root.closest(".chart"));
  around?.show(around.from, around.span);
}
