export default function ({ data, parentElement }) {
  const root = rootOf(parentElement, "sketch");
  const box = `0 0 ${data.width} ${data.height}`;
  const drawing = shape({ tag: "svg", viewBox: box, role: "img", "aria-label": data.alt, fill: "currentColor", "font-size": 12, "font-family": "sans-serif" });
  drawing.append(...data.shapes.map(shape));
  const save = () => saveImage(drawing, data.name);
  const head = make("div", { className: "head" }, make("h3", {}, term(data.title, data.reading)), make("button", { type: "button", className: "quiet", onclick: save }, "Image"));
  const earlier = data.earlier.length > 0 && make("ul", { ariaLabel: "Earlier flags" }, ...data.earlier.map((line) => make("li", {}, line)));
  const chart = data.shapes.length > 0 ? [head, drawing] : [];
  root.replaceChildren(...[...chart, earlier].filter(Boolean));
}
