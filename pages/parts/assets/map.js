const ZOOM = 1.6;
const LABEL_SIZE = 0.062; // of the drawing's height

function legendOf(data) {
  const entries = data.legend.map(([colour, text]) => make("li", {}, make("i", { style: `background:${colour}` }), text));
  return make("ul", { className: "legend" }, ...entries);
}

function drawingOf(data) {
  const drawing = shape({ tag: "svg", viewBox: data.box.join(" "), role: "img", "aria-label": data.alt, "font-family": "sans-serif" });
  const areas = shape({ tag: "g", stroke: "#7d8590", "stroke-opacity": 0.6, "stroke-width": data.areas.length > 600 ? 0.25 : 0.7, "stroke-linejoin": "round", "fill-rule": "evenodd" });
  const marks = [];
  for (const [d, transform, fill, text, domain] of data.areas) {
    const area = shape({ tag: "path", d, fill, "vector-effect": "non-scaling-stroke", ...(transform && { transform }) });
    areas.append(Object.assign(area, { about: { text, domain } }));
    if (domain !== null && domain === data.focus) {
      for (const [stroke, width] of [["#fff", 5], ["#D55E00", 3]]) marks.push({ tag: "path", d, stroke, "stroke-width": width });
    }
  }
  for (const [x, y, width, height] of data.insets) marks.push({ tag: "rect", x, y, width, height, stroke: "#7d8590", "stroke-width": 0.5 });
  const over = shape({ tag: "g", fill: "none", "pointer-events": "none", "stroke-linejoin": "round" });
  over.append(...marks.map((mark) => shape({ ...mark, "vector-effect": "non-scaling-stroke" })));
  const size = LABEL_SIZE * data.box[3];
  const halo = { stroke: "#fff", "stroke-width": size / 4, "paint-order": "stroke", fill: "#1C2530", "text-anchor": "middle", "font-size": size };
  const written = [];
  for (const [x, y, text] of data.labels ?? []) {
    if (written.some((at) => Math.abs(at.x - x) < size * 0.33 * (text.length + at.length) && Math.abs(at.y - y) < size)) continue;
    over.append(shape({ tag: "text", x, y: y + size / 3, text, ...halo, "font-weight": written.length ? 400 : 700 }));
    written.push({ x, y, length: text.length });
  }
  drawing.append(areas, over);
  return drawing;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const root = rootOf(parentElement, "map");
  const drawing = drawingOf(data);
  const tip = make("div", { className: "tip", hidden: true });
  // The view outlasts a change of what is shown, so that one place can be compared.
  if (String(root.whole) !== String(data.box)) Object.assign(root, { whole: data.box, view: data.box });
  const look = (view) => drawing.setAttribute("viewBox", (root.view = view).join(" "));
  const zoom = (by) => {
    const [x, y, width, height] = root.view;
    look(width / by >= data.box[2] ? data.box : [x + (width - width / by) / 2, y + (height - height / by) / 2, width / by, height / by]);
  };
  look(root.view);

  let dragged = 0;
  drawing.onpointerdown = () => (dragged = 0);
  drawing.onpointerleave = () => (tip.hidden = true);
  drawing.onpointermove = (event) => {
    if (event.buttons === 1 && root.view[2] < data.box[2]) {
      const [x, y, width, height] = root.view;
      const scale = drawing.getScreenCTM().a;
      dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
      look([x - event.movementX / scale, y - event.movementY / scale, width, height]);
    }
    const frame = root.getBoundingClientRect();
    const across = (event.clientX - frame.left) / frame.width;
    Object.assign(tip, { hidden: !event.target.about, textContent: event.target.about?.text ?? "" });
    Object.assign(tip.style, { left: `${100 * across}%`, top: `${event.clientY - frame.top + 18}px`, translate: `${-100 * across}%` });
  };
  drawing.onclick = ({ target }) => target.about?.domain && dragged < 4 && setTriggerValue("open", target.about.domain);

  const save = () => {
    const copy = drawing.cloneNode(true);
    const [x, y, width, height] = root.view;
    const size = width / 45;
    const band = 1.6 * size * Math.ceil(data.legend.length / 4) + size;
    copy.append(shape({ tag: "rect", x, y: y + height, width, height: band, fill: "#fff" }));
    data.legend.forEach(([fill, text], place) => {
      const at = { x: x + size + ((place % 4) * width) / 4, y: y + height + size * (0.7 + 1.6 * Math.floor(place / 4)) };
      copy.append(shape({ tag: "rect", ...at, width: size, height: size, fill }), shape({ tag: "text", x: at.x + 1.4 * size, y: at.y + 0.85 * size, "font-size": size, text }));
    });
    copy.setAttribute("viewBox", [x, y, width, height + band].join(" "));
    saveImage(copy, data.name);
  };
  const button = (label, onclick, ariaLabel = label) => make("button", { type: "button", className: "quiet", onclick, ariaLabel }, label);
  const zooming = data.focus ? [] : [button("+", () => zoom(ZOOM), "Zoom in"), button("−", () => zoom(1 / ZOOM), "Zoom out")];
  const head = make("div", { className: "head" }, make("h3", {}, term(data.title, data.term.meaning, data.term.name)), make("span", {}, ...zooming, button("Image", save)));
  root.classList.toggle("close-up", Boolean(data.focus));
  root.replaceChildren(...[head, data.reading && make("p", { className: "quiet" }, data.reading), legendOf(data), drawing, tip].filter(Boolean));
}
