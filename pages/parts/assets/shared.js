// Text is only ever set as text, so that nothing people typed can become markup.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

// As markup.term makes one; terms.js shows its meaning.
function term(label, meaning, name = label) {
  if (!meaning) return label;
  const element = make("span", { className: "term", tabIndex: 0 }, label);
  element.dataset.term = name;
  element.setAttribute("aria-description", meaning);
  return element;
}

function rootOf(parent, className) {
  return parent.querySelector(`.${className}`) ?? parent.appendChild(make("div", { className }));
}

// Calls `handle` for plain keys pressed outside fields and dialogs. Returns the function that stops listening.
function onKeys(root, handle) {
  root.stopKeys?.();
  const listener = (event) => {
    const typing = event.target.closest?.("input:not([type=checkbox]), textarea, select, [contenteditable]");
    const covered = document.querySelector("[role=dialog], [data-testid=stPopoverBody]");
    if (typing || covered || event.ctrlKey || event.metaKey || event.altKey || !root.isConnected) return;
    if (handle(event.key.toLowerCase(), event)) {
      event.preventDefault();
      event.stopPropagation();
    }
  };
  window.addEventListener("keydown", listener, true);
  root.stopKeys = () => window.removeEventListener("keydown", listener, true);
  return root.stopKeys;
}

const SVG = "http://www.w3.org/2000/svg";

function shape({ tag, text, title, ...attributes }) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  if (title) element.append(shape({ tag: "title", text: title }));
  return element;
}

function saveImage(drawing, name) {
  const href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(drawing))}`;
  make("a", { href, download: `${name}.svg` }).click();
}
