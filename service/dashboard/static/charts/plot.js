// What all charts share: sizing, axes, colours and the legend's keys.

import { h } from "../dom.js";
import { number } from "../format.js";

const STYLE = getComputedStyle(document.documentElement);
const FONT = `12px ${STYLE.fontFamily}`;

export const colour = (name) => STYLE.getPropertyValue(`--${name}`);
export const key = (kind, label) => h("span.key", h(`i.${kind}`), label);

export function axis(options = {}) {
  const line = { stroke: colour("grid"), width: 1 };
  const values = (_plot, ticks) => ticks.map((tick) => (tick == null ? "" : number(tick, 8)));
  const labelFont = `600 ${FONT}`;
  return {
    font: FONT,
    labelFont,
    labelSize: 18,
    stroke: colour("muted"),
    grid: line,
    ticks: { ...line, size: 4 },
    size: 28,
    values,
    ...options,
  };
}

export function valueAxis(options = {}) {
  const size = (_plot, labels) => Math.max(48, 16 + 7 * Math.max(0, ...(labels ?? []).map((label) => label.length)));
  return axis({ size, space: 28, ...options });
}

export const scale = ([low, high], log) => ({ time: false, distr: log ? 3 : 1, range: () => [low, high] });

/** uPlot's own ticks start from the end of the range, and leave a range of less than a decade without any. */
export function ticksFor(log) {
  const splits = (_plot, _axis, low, high) => {
    const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
    const decades = Array.from({ length: last - first + 1 }, (_, index) => first + index);
    const inside = (multiples) =>
      decades
        .flatMap((decade) => multiples.map((multiple) => Number(`${multiple}e${decade}`)))
        .filter((tick) => tick >= low && tick <= high);
    const ticks = [[1], [1, 2, 5], [1, 1.5, 2, 3, 4, 5, 6, 8]].map(inside).find(({ length }) => length >= 3) ?? [
      low,
      high,
    ];
    return ticks.filter((_, index) => index % Math.ceil(ticks.length / 6) === 0);
  };
  return log ? { splits, filter: (_plot, ticks) => ticks } : {};
}

export function padded(low, high, log) {
  if (log) return [low / 1.2, high * 1.2];
  // Ticks cannot be placed on a range that is lost in the rounding of its ends.
  const margin = high - low > 1e-9 * Math.abs(high) ? 0.08 * (high - low) : 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

/** Holds one uPlot, as wide as its container. `describe(plot)` gives the text beside the cursor, if any. */
export function frame(height) {
  const element = h("div.chart", { role: "img" });
  const tip = h("div.tip", { hidden: true });
  let plot, pending;
  const resizing = new ResizeObserver(() => {
    if (element.clientWidth && plot?.width !== element.clientWidth)
      plot?.setSize({ width: element.clientWidth, height });
  });
  resizing.observe(element);
  element.style.height = `${height}px`;

  function draw(label, options, data, describe) {
    // New results must not take the chart away from under a drag.
    if (plot && element.matches(":active")) {
      clearTimeout(pending);
      pending = setTimeout(draw, 200, label, options, data, describe);
      return;
    }
    clearTimeout(pending);
    const setCursor = () => {
      const text = plot.cursor.left >= 0 && describe(plot);
      Object.assign(tip, { hidden: !text, textContent: text || "" });
      tip.classList.toggle("left", plot.cursor.left > plot.over.clientWidth / 2);
    };
    plot?.destroy();
    tip.hidden = true;
    element.ariaLabel = label;
    const hooks = { ...options.hooks, setCursor: [setCursor] };
    plot = new uPlot({ width: element.clientWidth, height, legend: { show: false }, ...options, hooks }, data, element);
    plot.over.append(tip);
  }

  function close() {
    clearTimeout(pending);
    resizing.disconnect();
    plot?.destroy();
    plot = null;
  }

  return { element, draw, close };
}

/** A uPlot hook that draws in CSS pixels. `paint` gets the context, the plotting area, and x() and y() of values. */
export function painter(paint) {
  return (plot) => {
    const { ctx, bbox } = plot;
    const ratio = uPlot.pxRatio;
    ctx.save();
    ctx.scale(ratio, ratio);
    ctx.translate(bbox.left / ratio, bbox.top / ratio);
    ctx.setLineDash([]);
    const position = (name) => (value) => plot.valToPos(value, name);
    paint(ctx, { width: bbox.width / ratio, height: bbox.height / ratio, x: position("x"), y: position("y") });
    ctx.restore();
  };
}

export function stroke(ctx, style, dash, ...points) {
  Object.assign(ctx, { strokeStyle: style, lineWidth: 1.5 });
  ctx.setLineDash(dash);
  ctx.beginPath();
  for (const point of points) ctx.lineTo(...point);
  ctx.stroke();
  ctx.setLineDash([]);
}

export function polygon(ctx, style, ...points) {
  ctx.fillStyle = style;
  ctx.beginPath();
  for (const point of points) ctx.lineTo(...point);
  ctx.closePath();
  ctx.fill();
}

export function cross(ctx, style, x, y) {
  stroke(ctx, style, [], [x - 4, y - 4], [x + 4, y + 4]);
  stroke(ctx, style, [], [x - 4, y + 4], [x + 4, y - 4]);
}

/** The series of a prediction and its two edges, for data in that order from index `first` on. */
export function prediction(first) {
  const edge = { stroke: "transparent", points: { show: false } };
  return {
    series: [{ stroke: colour("predicted"), width: 1.5, points: { show: false } }, { ...edge }, { ...edge }],
    bands: [{ series: [first + 1, first + 2], fill: colour("band") }],
  };
}
