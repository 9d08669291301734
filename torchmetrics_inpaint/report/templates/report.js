"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#333333"];
const PLOT = { left: 70, right: 1085, top: 12, bottom: 208 };
const byId = (id) => document.getElementById(id);
const colour = (method) => COLOURS[method % COLOURS.length];
const format = (value) => (value == null ? "n/a" : String(Number(value.toPrecision(4))));

// Names reach the page only as text nodes, never as markup.
function make(tag, attributes, ...children) {
  const drawn = ["line", "path", "text", "circle"].includes(tag);
  const node = drawn ? document.createElementNS(byId("curves").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const swatch = (method) => make("i", { class: "swatch", style: `background: ${colour(method)}` });

function makeSortable(table) {
  const heads = [...table.tHead.rows[0].cells];
  heads.forEach((head, column) => head.addEventListener("click", () => {
    const before = head.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : head.dataset.best === "higher";
    const value = (row) => row.cells[column].dataset.value;
    const order = (a, b) => (column ? value(a) - value(b)
      : a.cells[0].textContent.localeCompare(b.cells[0].textContent, undefined, { numeric: true }));
    const rows = [...table.tBodies[0].rows];
    rows.sort((a, b) => (value(a) === "") - (value(b) === "") || (descending ? order(b, a) : order(a, b)));
    table.tBodies[0].append(...rows);
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", descending ? "descending" : "ascending");
  }));
}

function ticks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function drawCurves(curves) {
  const svg = byId("curves"), known = curves.flat().filter((value) => value != null);
  const last = Math.max(1, ...curves.map((curve) => curve.length - 1));
  const low = known.length ? known.reduce((a, b) => Math.min(a, b)) : 0;
  const high = Math.max(known.reduce((a, b) => Math.max(a, b), low), low + Math.abs(low) * 1e-3) || 1;
  const x = (frame) => PLOT.left + (frame / last) * (PLOT.right - PLOT.left);
  const y = (value) => PLOT.bottom - ((value - low) / (high - low)) * (PLOT.bottom - PLOT.top);
  svg.replaceChildren(make("text", { x: PLOT.left - 30, y: PLOT.bottom + 22, "text-anchor": "end" }, "frame"));
  for (const value of ticks(low, high)) {
    svg.append(make("line", { x1: PLOT.left, x2: PLOT.right, y1: y(value), y2: y(value), stroke: "#e2e5eb" }));
    svg.append(make("text", { x: PLOT.left - 8, y: y(value) + 4, "text-anchor": "end" }, format(value)));
  }
  for (const frame of ticks(0, last).filter(Number.isInteger)) {
    svg.append(make("text", { x: x(frame), y: PLOT.bottom + 22, "text-anchor": "middle" }, frame));
  }
  curves.forEach((curve, method) => {
    // Each run starts with a stroke of no length, so that a lone frame shows as a dot.
    const steps = curve.map((value, frame) => (value == null ? ""
      : curve[frame - 1] == null ? `M${x(frame)} ${y(value)}h0` : `L${x(frame)} ${y(value)}`));
    svg.append(make("path", {
      d: steps.join(""), fill: "none", stroke: colour(method), "stroke-width": curve.length > 1 ? 2 : 8,
      "stroke-linecap": "round", "stroke-dasharray": method < COLOURS.length ? "none" : "6 5",
    }));
  });
  const cursor = make("line", { y1: PLOT.top, y2: PLOT.bottom, stroke: "#5b6475" });
  const show = (frame) => byId("readout").replaceChildren(
    make("span", {}, frame == null ? "Point at a frame for its values." : `Frame ${frame}`),
    ...data.methods.map((name, method) =>
      make("span", {}, swatch(method), frame == null ? name : `${name} ${format(curves[method][frame])}`)));
  svg.onpointermove = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()).x;
    const frame = Math.min(last, Math.max(0, Math.round(((at - PLOT.left) / (PLOT.right - PLOT.left)) * last)));
    cursor.setAttribute("x1", x(frame));
    cursor.setAttribute("x2", x(frame));
    svg.append(cursor);
    show(frame);
  };
  show(null);
}

function frameRow(entry, metric) {
  const captions = {
    truth: `Truth: ${entry.clip}, frame ${entry.frame}`,
    result: `Result${"truth" in entry.pictures ? "" : `: ${entry.clip}, frame ${entry.frame}`}: ${metric.name} = ${format(entry.value)}`,
    heat: "Where the fault is",
    edges: "Edges: restored white, invented red, lost blue",
  };
  return make("div", { class: "frame" }, ...Object.entries(entry.pictures).map(([kind, image]) =>
    make("figure", {}, make("img", { src: data.images[image], alt: captions[kind] }), make("figcaption", {}, captions[kind]))));
}

function drawWorst(metric) {
  byId("scale").hidden = !(metric.worst.scale > 1e-20);
  byId("scale").lastElementChild.textContent = `${format(metric.worst.scale)}, the same for every method`;
  byId("worst").replaceChildren(...metric.worst.methods.map((entries, method) => {
    const [first, ...rest] = entries.map((entry) => frameRow(entry, metric));
    const more = rest.length ? [make("details", {}, make("summary", { class: "quiet" }, `${rest.length} more, from other clips`), ...rest)] : [];
    return make("section", {}, make("h3", {}, swatch(method), data.methods[method]), first ?? "Nothing was scored.", ...more);
  }));
}

function drawClips(metric) {
  const head = make("tr", {}, ...["Clip", ...data.methods].map((name) => make("th", {}, make("button", {}, name))));
  const rows = data.clips.map((name, clip) => {
    const link = make("button", {}, name);
    link.onclick = () => {
      byId("clip").selectedIndex = clip;
      showClip();
      byId("curves").scrollIntoView({ block: "center" });
    };
    const cells = metric.scores[clip].map((value) => make("td", { "data-value": value ?? "" }, format(value)));
    return make("tr", {}, make("th", { scope: "row" }, link), ...cells);
  });
  byId("clips").replaceChildren(make("thead", {}, head), make("tbody", {}, ...rows));
  makeSortable(byId("clips"));
}

const chosenMetric = () => data.metrics[byId("metric").selectedIndex];
const showClip = () => drawCurves(chosenMetric().frames[byId("clip").selectedIndex] ?? data.methods.map(() => []));

function showMetric() {
  byId("about").textContent = chosenMetric().about;
  showClip();
  drawWorst(chosenMetric());
  drawClips(chosenMetric());
}

for (const node of document.querySelectorAll("[data-method]")) node.style.background = colour(node.dataset.method);
byId("metric").append(...data.metrics.map((metric) => make("option", {}, metric.name)));
byId("clip").append(...data.clips.map((name) => make("option", {}, name)));
byId("metric").onchange = showMetric;
byId("clip").onchange = showClip;
makeSortable(byId("leaderboard"));
showMetric();
