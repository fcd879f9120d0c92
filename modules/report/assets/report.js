"use strict";

Chart.defaults.font.family = "Helvetica, Arial, sans-serif";
Chart.defaults.color = "#1a1a1a";

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addCheckbox(parent, contents, checked, onChange) {
  const label = add(parent, "label");
  const box = add(label, "input", { type: "checkbox", checked, onchange: onChange });
  label.append(...contents);
  return box;
}

function short(number) {
  const size = Math.abs(number);
  const rounded = Number(number.toPrecision(7));
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

// Chart.js counts the ticks of a linear axis from its bound, and labels too many or too few of a logarithmic one.
function placeTicks(axis) {
  if (!(axis.max > axis.min)) return;
  const values = axis.type === "logarithmic" && axis.min > 0 ? logarithmicTicks(axis) : linearTicks(axis);
  const inside = values.filter((value) => value >= axis.min && value <= axis.max);
  axis.ticks = (inside.length > 1 ? inside : [axis.min, axis.max]).map((value) => ({ value }));
}

function linearTicks({ min, max }) {
  const rough = (max - min) / 7;
  const step = [1, 2, 5, 10].map((multiple) => multiple * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  return Array.from({ length: 9 }, (_, k) => step * (Math.floor(min / step) + k));
}

function logarithmicTicks(axis) {
  const first = Math.floor(Math.log10(axis.min));
  const decades = Math.log10(axis.max) - Math.log10(axis.min);
  const multiples = decades < 0.6 ? [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9] : decades < 1.2 ? [1, 2, 3, 5, 7] : decades < 3 ? [1, 2, 5] : [1];
  const values = [];
  for (let power = first; power <= first + decades + 1; power += 1 + Math.floor(decades / 8))
    values.push(...multiples.map((multiple) => multiple * 10 ** power));
  return values;
}

// A line for the median and, if there are several seeds, a band from the least to the greatest.
function datasetsOf(series, curve, logX, logY) {
  const points = (values) =>
    curve.x.map((x, k) => ({ x, y: values[k] })).filter(({ x, y }) => (!logX || x > 0) && (!logY || y > 0));
  const line = { label: series.label, data: points(curve.y), borderColor: series.colour, backgroundColor: series.colour, borderDash: series.dashes, borderWidth: 1.8, pointRadius: curve.x.length > 1 ? 0 : 3 };
  if (!curve.low) return [line];
  const edge = { isBand: true, borderWidth: 0, pointRadius: 0, pointHoverRadius: 0, order: 1 };
  return [line, { ...edge, data: points(curve.low) }, { ...edge, data: points(curve.high), fill: "-1", backgroundColor: series.colour + "1f" }];
}

class Plot {
  constructor(parent, figure, series) {
    Object.assign(this, { figure, series, zoom: null });
    const frame = add(parent, "figure");
    const controls = add(frame, "div", { className: "controls" });
    const unzoom = () => this.show(null);
    this.logX = addCheckbox(controls, ["log x"], false, unzoom);
    this.logY = addCheckbox(controls, ["log y"], figure.logY, unzoom);
    this.whole = addCheckbox(controls, ["whole range"], false, unzoom);
    this.reset = add(controls, "button", { textContent: "Reset zoom", onclick: unzoom });
    this.area = add(frame, "div", { className: "plot", ondblclick: unzoom, onpointerdown: (event) => this.drag(event) });
    const canvas = add(this.area, "canvas", { role: "img", ariaLabel: `${figure.yTitle} against ${figure.xTitle}` });
    const tooltip = { filter: (item) => !item.dataset.isBand, callbacks: { label: (item) => `${item.dataset.label}: ${short(item.parsed.y)}`, title: (items) => items.slice(0, 1).map((item) => short(item.parsed.x)) } };
    this.chart = new Chart(canvas, {
      type: "line",
      options: { animation: false, parsing: false, maintainAspectRatio: false, interaction: { mode: "nearest", intersect: false }, plugins: { legend: { display: false }, tooltip } },
    });
    this.show(null);
  }

  show(zoom = this.zoom) {
    const { figure, chart } = this;
    const [logX, logY] = [this.logX.checked, this.logY.checked];
    const axis = (text, log, [min, max] = []) => ({
      type: log ? "logarithmic" : "linear",
      min: log && !(min > 0) ? undefined : min,
      max,
      bounds: "data",
      title: { display: true, text, font: { size: 14 } },
      grid: { color: "#e6e6e6", borderColor: "#444" },
      ticks: { callback: short, includeBounds: false, maxRotation: 0, autoSkipPadding: 8 },
      afterBuildTicks: placeTicks,
    });
    this.zoom = zoom;
    this.reset.disabled = !zoom;
    chart.data.datasets = this.series.flatMap((series, s) => (series.shown ? datasetsOf(series, figure.curves[s], logX, logY) : []));
    chart.options.scales = {
      x: axis(figure.xTitle, logX, zoom?.x ?? [0]),
      y: axis(figure.yTitle, logY, zoom?.y ?? (this.whole.checked ? [] : figure.focus)),
    };
    chart.update();
  }

  drag(press) {
    if (press.button !== 0 || press.pointerType === "touch") return;
    const origin = this.area.getBoundingClientRect();
    const span = (from, to, offset) => [Math.min(from, to) - offset, Math.max(from, to) - offset];
    const box = (event) => [...span(press.clientX, event.clientX, origin.left), ...span(press.clientY, event.clientY, origin.top)];
    const selection = add(this.area, "div", { className: "selection" });
    this.area.setPointerCapture(press.pointerId);
    this.area.onpointermove = (event) => {
      const [left, right, top, bottom] = box(event);
      selection.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
    };
    this.area.onpointerup = (event) => {
      this.area.onpointermove = this.area.onpointerup = null;
      selection.remove();
      const [left, right, top, bottom] = box(event);
      const values = (scale, pixels) => pixels.map((pixel) => scale.getValueForPixel(pixel));
      const { x, y } = this.chart.scales;
      if (right - left > 8 && bottom - top > 8) this.show({ x: values(x, [left, right]), y: values(y, [bottom, top]) });
    };
  }
}

function swatchOf({ colour, dashes }) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 56, height: 20 });
  const pen = Object.assign(canvas.getContext("2d"), { strokeStyle: colour, lineWidth: 2.5 });
  pen.scale(2, 2);
  pen.setLineDash(dashes);
  pen.stroke(new Path2D("M0 5H28"));
  return canvas;
}

for (const parent of document.querySelectorAll(".charts")) {
  const { series, figures } = JSON.parse(parent.firstElementChild.textContent);
  const legend = add(parent, "div", { className: "legend" });
  const grid = add(parent, "div", { className: "plots" });
  const plots = figures.map((figure) => new Plot(grid, figure, series));
  if (parent.closest("#convergence")) continue;
  for (const one of series)
    addCheckbox(legend, [swatchOf(one), one.label], one.shown, (event) => {
      one.shown = event.target.checked;
      for (const plot of plots) plot.show();
    });
  add(parent, "p", { className: "hint", textContent: "Lines are medians over seeds, and bands their range. Drag to zoom; untick a solver to hide it. The y axis leaves out the first plunge unless the whole range is ticked." });
}
