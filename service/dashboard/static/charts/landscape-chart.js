// The predicted cost as a map over two gains, or as a curve over one.

import { h } from "../dom.js";
import { number } from "../format.js";
import {
  axis,
  colour,
  cross,
  frame,
  padded,
  painter,
  polygon,
  prediction,
  scale,
  stroke,
  ticksFor,
  valueAxis,
} from "./plot.js";

// From best to worst, falling in lightness, so that the order also shows without colour vision.
const RAMP = [
  [255, 252, 214],
  [190, 230, 180],
  [84, 190, 194],
  [34, 124, 182],
  [30, 52, 130],
];
const BANDS = 14;
const MAP_PIXELS = 320;

export function landscapeChart() {
  const { element, draw, close } = frame(300);

  /** Returns the colour scale of a map. */
  function show({ landscape, x, y, trials, best, goal }) {
    const { cost, sd, safe } = landscape;
    const edge = (sign) => cost[0].map((mean, index) => mean + 2 * sign * sd[0][index]);
    const heightOf = (gains, value) => (y ? gains[y.name] : value);
    const colours = y && colourScale(cost.flat(), goal);
    let map;

    const paintGround = (ctx, area) => {
      if (y) {
        const across = landscape.x.map((value) => area.x(value) / area.width);
        const up = landscape.y.map((value) => 1 - area.y(value) / area.height);
        map ??= picture(cost, across, up, colours.share);
        ctx.drawImage(map, 0, 0, area.width, area.height);
      }
      // Each point of the grid stands for the cell around it.
      const between = (values, place, index) =>
        [-1, 1].map((side) => (place(values[index]) + place(values[index + side] ?? values[index])) / 2);
      ctx.beginPath();
      safe.forEach((cells, row) => {
        const [bottom, top] = y ? between(landscape.y, area.y, row) : [area.height, 0];
        cells.forEach((isSafe, index) => {
          const [left, right] = between(landscape.x, area.x, index);
          if (!isSafe) ctx.rect(left, top, right - left, bottom - top);
        });
      });
      ctx.clip();
      ctx.fillStyle = colour("veil");
      ctx.fill();
      for (let start = -area.height; start < area.width; start += 8) {
        stroke(ctx, colour("hatch"), [], [start, area.height], [start + area.height, 0]);
      }
    };
    const paintTrials = (ctx, area) => {
      ctx.beginPath();
      ctx.rect(-8, -8, area.width + 16, area.height + 16);
      ctx.clip();
      const place = (gains, value) => [
        area.x(gains[x.name]),
        heightOf(gains, value) == null ? 6 : area.y(heightOf(gains, value)),
      ];
      for (const trial of [...trials].reverse()) {
        if (trial.status === "unstable") cross(ctx, colour("bad"), ...place(trial.parameters, null));
        else dot(ctx, ...place(trial.parameters, trial.cost));
      }
      if (best.parameters) diamond(ctx, ...place(best.parameters, best.predicted_cost));
    };
    const describe = (plot) => {
      const index = nearest(landscape.x, plot.posToVal(plot.cursor.left, "x"));
      const row = y ? nearest(landscape.y, plot.posToVal(plot.cursor.top, "y")) : 0;
      const where = `${x.name} ${number(landscape.x[index], 3)}${y ? `, ${y.name} ${number(landscape.y[row], 3)}` : ""}`;
      return `${where}: ${number(cost[row][index])} ± ${number(2 * sd[row][index], 2)}`;
    };

    const heights = [...cost[0], ...trials.filter(({ status }) => status === "ok").map((trial) => trial.cost)];
    const band = y ? { series: [{ show: false }] } : prediction(1);
    const [logX, logY] = [x, y].map((gain) => gain?.scale === "log" && gain.low > 0);
    const ends = (values) => [values[0], values.at(-1)];
    const options = {
      padding: [10, 20, 0, 0],
      scales: {
        x: scale(ends(landscape.x), logX),
        y: y ? scale(ends(landscape.y), logY) : scale(padded(Math.min(...heights), Math.max(...cost[0]))),
      },
      axes: [
        axis({ label: x.name, space: 60, ...ticksFor(logX) }),
        valueAxis({ label: y?.name ?? "Cost", ...ticksFor(logY) }),
      ],
      series: [{}, ...band.series],
      bands: band.bands,
      cursor: { points: { show: false }, drag: { x: false, y: false } },
      hooks: { drawAxes: [painter(paintGround)], draw: [painter(paintTrials)] },
    };
    const data = y ? [landscape.x, cost[0]] : [landscape.x, edge(0), edge(1), edge(-1)];
    draw(`Predicted cost over ${x.name}${y ? ` and ${y.name}` : ""}`, options, data, describe);
    return colours;
  }

  return { element, show, close };
}

function nearest(values, wanted) {
  const distances = values.map((value) => Math.abs(value - wanted));
  return distances.indexOf(Math.min(...distances));
}

function colourScale(costs, goal) {
  const ends = [Math.min(...costs), Math.max(...costs)];
  const [best, worst] = goal === "maximize" ? ends.reverse() : ends;
  const ramp = h("i.ramp");
  ramp.style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;
  // The root spends more colours near the best cost, where the differences matter.
  return { best, worst, ramp, share: (cost) => Math.sqrt(Math.max(0, (cost - best) / (worst - best || 1))) };
}

/** The grid as an image of contour bands. Its lines lie at the shares `across` and `up` of the image, evenly or not. */
function picture(grid, across, up, share) {
  const [columns, rows] = [across, up].map((lines) =>
    Array.from({ length: MAP_PIXELS }, (_, pixel) => {
      const place = pixel / (MAP_PIXELS - 1);
      const index = Math.max(
        0,
        lines.slice(0, -1).findLastIndex((line) => line <= place),
      );
      const within = (place - lines[index]) / (lines[index + 1] - lines[index]) || 0;
      return (index + Math.min(Math.max(within, 0), 1)) / (lines.length - 1);
    }),
  );
  const palette = Array.from({ length: BANDS }, (_, band) => [
    ...[0, 1, 2].map((channel) => interpolate((index) => RAMP[index][channel], RAMP.length, band / (BANDS - 1))),
    255,
  ]);
  const image = new ImageData(MAP_PIXELS, MAP_PIXELS);
  for (let top = 0; top < MAP_PIXELS; top++) {
    const line = grid[0].map((_, index) =>
      interpolate((row) => grid[row][index], grid.length, rows[MAP_PIXELS - 1 - top]),
    );
    for (let left = 0; left < MAP_PIXELS; left++) {
      const cost = interpolate((index) => line[index], line.length, columns[left]);
      image.data.set(palette[Math.min(Math.floor(BANDS * share(cost)) || 0, BANDS - 1)], 4 * (top * MAP_PIXELS + left));
    }
  }
  const canvas = h("canvas", { width: MAP_PIXELS, height: MAP_PIXELS });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function interpolate(valueAt, length, fraction) {
  const position = fraction * (length - 1);
  const index = Math.min(Math.floor(position), length - 2);
  return valueAt(index) + (position - index) * (valueAt(index + 1) - valueAt(index));
}

function dot(ctx, x, y) {
  Object.assign(ctx, { fillStyle: colour("ink"), strokeStyle: "white", lineWidth: 1 });
  ctx.beginPath();
  ctx.arc(x, y, 3.5, 0, 2 * Math.PI);
  ctx.fill();
  ctx.stroke();
}

function diamond(ctx, x, y) {
  for (const [style, size] of [
    ["white", 9],
    [colour("best"), 7],
  ]) {
    polygon(ctx, style, [x, y - size], [x + size, y], [x, y + size], [x - size, y]);
  }
}
