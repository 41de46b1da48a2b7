// Draws one picture's sent and received bits, and its constellation diagrams, for the paper's link.

// The I and Q axes run from -AXIS_LIMIT to AXIS_LIMIT.
const AXIS_LIMIT = 1.9;

function showBits(selector, description, cells) {
  find(selector).setAttribute("aria-label", description);
  put(selector, cells);
}

function drawBits(trial, picture, orders) {
  const sent = [...trial.sentBits[picture]], received = [...trial.receivedBits[picture]];
  const outcomes = received.map((bit, index) => (bit === "?" ? "erased" : bit === sent[index] ? "" : "flipped"));
  const flips = count(outcomes, (outcome) => outcome === "flipped"), erasures = count(outcomes, (outcome) => outcome === "erased");
  showBits("#sent-bits", `The ${sent.length} bits sent`,
    sent.map((bit, index) => html("i", { class: `qam${trial.bitOrders[index]}` }, bit)));
  showBits("#received-bits", `The bits received: ${flips} flipped, ${erasures} erased`,
    received.map((bit, index) => html("i", { class: outcomes[index] }, outcomes[index] === "flipped" ? "×" : bit)));
  put("#flips", flips);
  put("#erasures", erasures);
  put("#order-key", Object.keys(orders).flatMap((order) => {
    const bits = count(trial.bitOrders, (used) => used === Number(order));
    return bits ? html("li", { class: `qam${order}` }, html("i"), html("b", {}, bits), `on ${order}-QAM`) : [];
  }));
}

/** The constellation diagram of one QAM order. Its scale is fixed, so that the noise is seen to grow. */
function constellation(trial, picture, order, { levels, zones }) {
  const ofOrder = (points) => points.filter((_, index) => trial.symbolOrders[index] === order);
  const sent = ofOrder(trial.sentPoints[picture]), received = ofOrder(trial.receivedPoints[picture]);
  const others = trial.receivedPoints.filter((_, index) => index !== picture).flatMap(ofOrder);
  const at = ([i, q]) => ({ cx: i / AXIS_LIMIT, cy: -q / AXIS_LIMIT });
  // No decision boundary lies that far out, so a symbol clamped to the edge stays in its decision region.
  const clamped = (point) => at(point.map((value) => Math.sign(value) * Math.min(Math.abs(value), 0.95 * AXIS_LIMIT)));
  const bands = zones.flatMap(([low, high]) => [
    svg("rect", { class: "zone", x: low / AXIS_LIMIT, y: -1, width: (high - low) / AXIS_LIMIT, height: 2 }),
    svg("rect", { class: "zone", y: low / AXIS_LIMIT, x: -1, height: (high - low) / AXIS_LIMIT, width: 2 }),
  ]);
  const errorVectors = sent.map((point, index) => {
    const from = at(point), to = clamped(received[index]);
    return svg("line", { class: "push", x1: from.cx, y1: from.cy, x2: to.cx, y2: to.cy });
  });
  const ring = Math.min(0.035, (0.25 * (levels[1] - levels[0])) / AXIS_LIMIT);
  const plane = svg(
    "svg", { viewBox: "-1 -1 2 2", role: "img", "aria-label": `${sent.length} received ${order}-QAM symbols` },
    bands,
    others.map((point) => svg("circle", { class: "other", r: 0.015, ...at(point) })),
    levels.flatMap((i) => levels.map((q) => svg("circle", { class: "point", r: ring, ...at([i, q]) }))),
    errorVectors,
    received.map((point) => svg("circle", { class: "arrival", r: 0.048, ...clamped(point) })),
  );
  const use = sent.length ? `${sent.length} × ${Math.log2(order)} bits` : "not used";
  const caption = html("figcaption", {}, html("b", {}, `${order}-QAM`), " ", html("span", {}, use));
  return html("figure", { class: `qam${order} ${sent.length ? "" : "unused"}` }, plane, caption);
}

function drawConstellations(trial, picture, orders) {
  put("#constellations",
    Object.entries(orders).map(([order, axis]) => constellation(trial, picture, Number(order), axis)));
}
