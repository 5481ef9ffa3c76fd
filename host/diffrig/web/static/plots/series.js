// A series: a point for each run, the fitted line and its band.

import { axisLabel } from "../format.js";
import { AXIS, COLOURS, DATA, MODEL, literal, plot, title } from "./draw.js";

export function seriesPlot({ curves: [curve], details: { plot: extra } }) {
  const line = (y, more) => ({ x: extra.x, y, mode: "lines", hoverinfo: "skip", ...more });
  const errors = extra.y_error && { error_y: { array: extra.y_error, color: DATA } };
  const traces = [
    line(extra.low, { line: { width: 0 }, showlegend: false }),
    line(extra.high, {
      line: { width: 0 },
      fill: "tonexty",
      fillcolor: "#d55e0026",
      name: "95 % band",
    }),
    line(extra.line, { line: { color: MODEL }, name: "fit" }),
    ...Object.entries(extra.others).map(([name, y], at) =>
      line(y, {
        line: { color: COLOURS[2 + (at % 5)], dash: "dash", width: 1 },
        name: literal(name),
      }),
    ),
    {
      x: curve.x,
      y: curve.y,
      text: extra.labels,
      mode: "markers",
      name: "runs",
      marker: { color: DATA, size: 9 },
      ...errors,
    },
  ];
  return plot(`${curve.y_label} against ${curve.x_label}`, traces, {
    height: 380,
    xaxis: {
      ...AXIS,
      type: extra.scale,
      title: title(curve.x_label),
      dtick: curve.x_label === "replicate" ? 1 : undefined,
    },
    yaxis: {
      ...AXIS,
      type: extra.scale,
      title: title(axisLabel(curve.y_label).replaceAll("_", " ")),
    },
  });
}
