// The dependency graph, in layers from left to right: a transaction stands to the right of all that
// it built on. Unconnected pieces are set like words on a page.

import {html, svg} from "./dom.js";
import {counted, sum} from "./figures.js";

const STAGES = {
  active: "running",
  waiting: "waiting for a lock",
  flushing: "on its way to the disk",
  prepared: "awaiting the coordinator",
  held: "awaiting only its fathers",
};

const RADIUS = 12;
const ROW = 50;
const NARROWEST_COLUMN = 38;
const WIDEST_COLUMN = 104;
const SMALLEST_SCALE = 0.75;
const LETTER = 6.2; // the width of one, in a key's label

function link(graph) {
  const vertices = graph.vertices.map(vertex => ({...vertex, fathers: [], children: []}));
  for (const [father, child] of graph.arcs) {
    vertices[father].children.push(vertices[child]);
    vertices[child].fathers.push(vertices[father]);
  }
  return vertices;
}

function splitIntoPieces(vertices) {
  const unseen = new Set(vertices);
  const pieces = [];
  for (const start of unseen) {
    const piece = new Set([start]);
    for (const vertex of piece) {
      unseen.delete(vertex);
      [...vertex.fathers, ...vertex.children].forEach(neighbour => piece.add(neighbour));
    }
    pieces.push([...piece]);
  }
  return pieces.sort((a, b) => b.length - a.length);
}

function layerOf(vertex) {
  return vertex.layer ??= 1 + Math.max(-1, ...vertex.fathers.map(layerOf));
}

// Gives each vertex a layer, and a row as near as may be to the mean of its fathers' rows. An arc
// that skips layers keeps a row free in each of them, so that it runs through no vertex.
function arrange(piece) {
  const layers = [];
  const enter = stop => (layers[stop.layer] ??= []).push(stop);
  piece.forEach(layerOf);
  for (const vertex of piece.filter(each => !each.fathers.length))
    vertex.layer = Math.max(1, Math.min(...vertex.children.map(layerOf), piece.length)) - 1;

  const paths = [];
  for (const vertex of piece) {
    vertex.before = [];
    enter(vertex);
    for (const father of vertex.fathers) {
      const path = [father];
      for (let layer = father.layer + 1; layer < vertex.layer; layer++) {
        path.push({layer, before: [path.at(-1)], isBend: true});
        enter(path.at(-1));
      }
      vertex.before.push(path.at(-1));
      paths.push([...path, vertex]);
    }
  }
  layers.forEach(placeRows);

  const stops = layers.flat();
  const top = Math.min(...stops.map(stop => stop.row));
  stops.forEach(stop => stop.row -= top);
  return {vertices: piece, paths, layers: layers.length,
          rows: 1 + Math.max(...stops.map(stop => stop.row))};
}

function placeRows(layer) {
  for (const stop of layer)
    stop.wish = stop.before.length ? sum(stop.before.map(each => each.row)) / stop.before.length : 0;
  layer.sort((a, b) => a.wish - b.wish);
  const room = stop => stop.isBend ? 0.08 : 0.5;
  for (const [i, stop] of layer.entries()) {
    const above = layer[i - 1];
    stop.row = above ? Math.max(stop.wish, above.row + room(above) + room(stop)) : stop.wish;
  }
  const drift = sum(layer.map(stop => stop.row - stop.wish)) / layer.length;
  layer.forEach(stop => stop.row -= drift);
}

function drawArc(path, column) {
  const points = path.map(stop => [stop.layer * column, stop.row * ROW]);
  points[0][0] += RADIUS;
  points.at(-1)[0] -= RADIUS + 6;
  const curves = points.slice(1).map(([x, y], i) => {
    const middle = (points[i][0] + x) / 2;
    return `C${middle},${points[i][1]} ${middle},${y} ${x},${y}`;
  });
  return svg("path", {class: "arc", d: `M${points[0]}${curves.join("")}`, "marker-end": "url(#tip)"});
}

function drawVertex(vertex, column) {
  const letters = [...vertex.key ?? ""];
  const room = Math.floor((column - 6) / LETTER);
  const key = letters.length > room ? `…${letters.slice(1 - room).join("")}` : vertex.key;
  const wrote = vertex.key === null ? "" : `\n${counted(vertex.writes, "write")} here: ${vertex.key}`;
  return svg("g", {class: `vertex ${vertex.stage}`,
                   transform: `translate(${vertex.layer * column},${vertex.row * ROW})`},
             svg("title", {}, `${vertex.id}, ${STAGES[vertex.stage]}\non ${vertex.nodes}${wrote}`),
             svg("circle", {r: RADIUS}),
             svg("text", {class: "owner", y: 3.5}, vertex.id.split(".")[0]),
             svg("text", {class: "key", y: RADIUS + 12}, key));
}

function drawPieces(pieces, width) {
  const deepest = Math.max(...pieces.map(piece => piece.layers));
  const column = Math.min(WIDEST_COLUMN, Math.max(NARROWEST_COLUMN, Math.floor(width / deepest)));
  const fullWidth = Math.max(width, deepest * column);

  const tip = svg("marker", {id: "tip", markerWidth: 6, markerHeight: 6, refY: 3,
                             markerUnits: "userSpaceOnUse"},
                  svg("path", {d: "M0,0L6,3L0,6Z"}));
  const drawing = svg("svg", {role: "img", "aria-label": "Dependency graph"}, tip);
  let [left, top, bottom] = [0, 0, 0];
  for (const piece of pieces) {
    if (left + piece.layers * column > fullWidth)
      [left, top] = [0, bottom];
    drawing.append(svg("g", {transform: `translate(${left + column / 2},${top + RADIUS + 6})`},
                       ...piece.paths.map(path => drawArc(path, column)),
                       ...piece.vertices.map(vertex => drawVertex(vertex, column))));
    left += piece.layers * column;
    bottom = Math.max(bottom, top + piece.rows * ROW);
  }
  drawing.setAttribute("viewBox", `0 0 ${fullWidth} ${bottom}`);
  return drawing;
}

// A tall graph shrinks as far as stays legible. What still does not fit is left to be scrolled.
export function drawGraph(graph, width, height) {
  const pieces = splitIntoPieces(link(graph)).map(arrange);
  const tallness = drawPieces(pieces, width).viewBox.baseVal.height;
  const scale = Math.min(1, Math.max(SMALLEST_SCALE, height / tallness));
  const drawing = drawPieces(pieces, width / scale);
  drawing.setAttribute("width", Math.floor(drawing.viewBox.baseVal.width * scale));
  drawing.setAttribute("height", Math.floor(drawing.viewBox.baseVal.height * scale));
  return drawing;
}

export function legend() {
  return [...Object.entries(STAGES).map(([stage, words]) => html("li", {class: stage}, words)),
          html("li", {class: "remark"}, "a → b: b used an undecided write of a")];
}
