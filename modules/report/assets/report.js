"use strict";

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addCheckbox(parent, contents, checked, onChange) {
  const label = add(parent, "label");
  const box = add(label, "input", { type: "checkbox", checked, onchange: onChange });
  label.append(...contents);
  return box;
}

// The median and, if there are several seeds, a band from the least to the greatest.
function curveOf(series, curve, logX, logY) {
  const points = (values) =>
    curve.x.map((x, k) => ({ x, y: values[k] })).filter(({ x, y }) => (!logX || x > 0) && (!logY || y > 0));
  return { ...series, points: points(curve.y), band: curve.low ? [...points(curve.low), ...points(curve.high).reverse()] : [] };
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
    this.chart = this.area.chart = new Chart(canvas);
    this.tip = add(this.area, "div", { className: "tip", hidden: true });
    canvas.onpointermove = (event) => this.point(event);
    canvas.onpointerleave = () => (this.tip.hidden = true);
    this.show(null);
  }

  show(zoom = this.zoom) {
    const { figure } = this;
    const [logX, logY] = [this.logX.checked, this.logY.checked];
    this.zoom = zoom;
    this.reset.disabled = !zoom;
    const curves = this.series.flatMap((series, s) => (series.shown ? [curveOf(series, figure.curves[s], logX, logY)] : []));
    const all = curves.flatMap(({ points, band }) => points.concat(band));
    this.chart.show(
      curves,
      new Axis(figure.xTitle, logX, zoom?.x ?? [0], all.map(({ x }) => x)),
      new Axis(figure.yTitle, logY, zoom?.y ?? (this.whole.checked ? [] : figure.focus), all.map(({ y }) => y)),
    );
  }

  point({ offsetX, offsetY }) {
    const nearest = this.chart.nearestTo(offsetX, offsetY);
    this.tip.hidden = !nearest;
    if (!nearest) return;
    const { curve, point, place: [left, top] } = nearest;
    this.tip.textContent = `${curve.label}: ${short(point.y)} at ${short(point.x)}`;
    this.tip.style.cssText = `left:${left}px;top:${top}px;translate:${(-100 * left) / this.area.clientWidth}% -130%`;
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
      const values = (axis, pixels) => pixels.map((pixel) => axis.valueAt(pixel));
      const { x, y } = this.chart;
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
