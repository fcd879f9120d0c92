"use strict";

// Curves on two axes, drawn on a canvas that fills its parent.

function short(number) {
  const size = Math.abs(number);
  const rounded = Number(number.toPrecision(7));
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

class Axis {
  // A bound that is missing, or that a logarithm cannot take, comes from the values.
  constructor(title, isLog, [min, max], values) {
    const isUsable = (bound) => Number.isFinite(bound) && (!isLog || bound > 0);
    if (!isUsable(min)) min = values.reduce((a, b) => Math.min(a, b), Infinity);
    if (!isUsable(max)) max = values.reduce((a, b) => Math.max(a, b), -Infinity);
    if (!isUsable(min)) min = isLog ? 1 : 0;
    if (!(max > min)) [min, max] = min === 0 ? [0, 1] : [min - Math.abs(min) / 20, min + Math.abs(min) / 20];
    Object.assign(this, { title, isLog, min, max });
  }

  warp(value) {
    return this.isLog ? Math.log(value) : value;
  }

  // Far outside the canvas, a browser would drop the whole line.
  pixelOf(value) {
    const share = (this.warp(value) - this.warp(this.min)) / (this.warp(this.max) - this.warp(this.min));
    return this.from + (this.to - this.from) * Math.min(1e3, Math.max(-1e3, share));
  }

  valueAt(pixel) {
    const share = (pixel - this.from) / (this.to - this.from);
    const warped = this.warp(this.min) + share * (this.warp(this.max) - this.warp(this.min));
    return this.isLog ? Math.exp(warped) : warped;
  }

  ticks() {
    const values = this.isLog ? this.logarithmicTicks() : this.linearTicks();
    const inside = values.filter((value) => value >= this.min && value <= this.max);
    return inside.length > 1 ? inside : [this.min, this.max];
  }

  linearTicks() {
    const rough = (this.max - this.min) / 7;
    const step = [1, 2, 5, 10].map((multiple) => multiple * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
    return Array.from({ length: 9 }, (_, k) => step * (Math.floor(this.min / step) + k));
  }

  logarithmicTicks() {
    const first = Math.floor(Math.log10(this.min));
    const decades = Math.log10(this.max) - Math.log10(this.min);
    const multiples = decades < 0.6 ? [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9] : decades < 1.2 ? [1, 2, 3, 5, 7] : decades < 3 ? [1, 2, 5] : [1];
    const values = [];
    for (let power = first; power <= first + decades + 1; power += 1 + Math.floor(decades / 8))
      values.push(...multiples.map((multiple) => multiple * 10 ** power));
    return values;
  }
}

class Chart {
  constructor(canvas) {
    Object.assign(this, { canvas, pen: canvas.getContext("2d") });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // A curve has a label, a colour, dashes, its points, and the outline of a band around them.
  show(curves, x, y) {
    Object.assign(this, { curves, x, y });
    this.draw();
  }

  draw() {
    const { canvas, pen, x, y } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "12px Helvetica, Arial, sans-serif", fillStyle: "#1a1a1a", lineJoin: "round" });
    const widest = Math.max(...y.ticks().map((value) => pen.measureText(short(value)).width));
    Object.assign(x, { from: widest + 36, to: width - 20 });
    Object.assign(y, { from: height - 48, to: 8 });
    this.drawAxes();
    pen.beginPath();
    pen.rect(x.from - 3, y.to - 3, x.to - x.from + 6, y.from - y.to + 6);
    pen.clip();
    for (const { band, colour } of this.curves) {
      pen.fillStyle = colour + "1f";
      pen.fill(this.pathOf(band));
    }
    for (const curve of this.curves) this.drawLine(curve);
  }

  drawAxes() {
    const { pen, x, y } = this;
    const rule = (colour, path) => Object.assign(pen, { strokeStyle: colour }).stroke(new Path2D(path));
    const write = (text, textAlign, left, middle) => Object.assign(pen, { textAlign, textBaseline: "middle" }).fillText(text, left, middle);
    let free = -Infinity;
    for (const value of x.ticks()) {
      const [pixel, half] = [x.pixelOf(value), pen.measureText(short(value)).width / 2];
      rule("#e6e6e6", `M${pixel} ${y.from}V${y.to}`);
      if (pixel - half < free) continue;
      write(short(value), "center", pixel, y.from + 14);
      free = pixel + half + 8;
    }
    for (const value of y.ticks()) {
      rule("#e6e6e6", `M${x.from} ${y.pixelOf(value)}H${x.to}`);
      write(short(value), "right", x.from - 8, y.pixelOf(value));
    }
    rule("#444", `M${x.from} ${y.to}V${y.from}H${x.to}`);
    pen.font = "14px Helvetica, Arial, sans-serif";
    write(x.title, "center", (x.from + x.to) / 2, y.from + 36);
    pen.rotate(-Math.PI / 2);
    write(y.title, "center", -(y.from + y.to) / 2, 10);
    pen.rotate(Math.PI / 2);
  }

  drawLine({ points, colour, dashes }) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: points.length > 1 ? 1.8 : 6, lineCap: points.length > 1 ? "butt" : "round" });
    this.pen.setLineDash(points.length > 1 ? dashes : []);
    const path = this.pathOf(points);
    // A lone point is a dot.
    if (points.length === 1) path.lineTo(this.x.pixelOf(points[0].x) + 0.01, this.y.pixelOf(points[0].y));
    this.pen.stroke(path);
  }

  pathOf(points) {
    const path = new Path2D();
    for (const { x, y } of points) path.lineTo(this.x.pixelOf(x), this.y.pixelOf(y));
    return path;
  }

  // Of the points in view; null if there is none.
  nearestTo(left, top) {
    const isInView = (axis, value) => value >= axis.min && value <= axis.max;
    let nearest = null;
    for (const curve of this.curves) {
      for (const point of curve.points.filter(({ x, y }) => isInView(this.x, x) && isInView(this.y, y))) {
        const place = [this.x.pixelOf(point.x), this.y.pixelOf(point.y)];
        const distance = Math.hypot(place[0] - left, place[1] - top);
        if (!nearest || distance < nearest.distance) nearest = { curve, point, place, distance };
      }
    }
    return nearest;
  }
}
