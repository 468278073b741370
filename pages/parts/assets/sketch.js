const SVG = "http://www.w3.org/2000/svg";

function shape({ tag, text, title, ...attributes }) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  if (title) element.append(shape({ tag: "title", text: title }));
  return element;
}

export default function ({ data, parentElement }) {
  const root = rootOf(parentElement, "sketch");
  const box = `0 0 ${data.width} ${data.height}`;
  const drawing = shape({ tag: "svg", viewBox: box, role: "img", "aria-label": data.alt, fill: "currentColor", "font-size": 12, "font-family": "sans-serif" });
  drawing.append(...data.shapes.map(shape));
  const save = () => {
    const href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(drawing))}`;
    make("a", { href, download: `${data.name}.svg` }).click();
  };
  const head = make("div", { className: "head" }, make("h3", { title: data.reading }, data.title), make("button", { type: "button", className: "quiet", onclick: save }, "Image"));
  const earlier = data.earlier.length > 0 && make("ul", { ariaLabel: "Earlier flags" }, ...data.earlier.map((line) => make("li", {}, line)));
  root.replaceChildren(...[head, drawing, earlier].filter(Boolean));
}
