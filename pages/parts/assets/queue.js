export default function ({ data, parentElement, setTriggerValue }) {
  const root = rootOf(parentElement, "queue");
  const ticked = new Set(data.ticked);
  const sendTicks = () => setTriggerValue("tick", { ids: data.rows.map((row) => row.id).filter((id) => ticked.has(id)) });
  const tick = (ids, on) => {
    ids.forEach((id) => (on ? ticked.add(id) : ticked.delete(id)));
    sendTicks();
  };
  const box = (label, ids) =>
    data.canTick &&
    make("input", {
      type: "checkbox",
      ariaLabel: label,
      checked: ids.length > 0 && ids.every((id) => ticked.has(id)),
      onchange: (event) => tick(ids, event.target.checked),
    });

  const items = data.rows.map((row) =>
    make(
      "li",
      { className: `${row.status} ${row.id === data.current && !ticked.size ? "current" : ""}` },
      box(`Select ${row.name}, ${row.group}`, [row.id]),
      make(
        "button",
        { type: "button", title: `${row.name}\n${row.group}`, onclick: () => setTriggerValue("open", row.id) },
        make("span", { className: "name" }, row.name),
        make("span", { className: "impact" }, row.impact),
        make("span", { className: "quiet group" }, row.group),
        make("span", { className: "quiet state" }, row.status === "open" ? "" : row.status),
      ),
    ),
  );
  if (data.more > 0) items.push(make("li", { className: "quiet more" }, `${data.more.toLocaleString("en")} more, with less impact`));

  // The list itself is kept, so that it stays scrolled without the page being measured.
  const list = root.querySelector("ol") ?? make("ol", { ariaLabel: "Queue" });
  const impact = term("Impact", data.impact);
  const all = box("Select all listed", data.rows.map((row) => row.id));
  const head = make("div", { className: "head quiet" }, all, make("b", {}, data.title), impact);
  if (list.isConnected) root.firstChild.replaceWith(head);
  else {
    const keys = [["J", "next"], ["K", "previous"], ["/", "search"], ["U", "undo"]].flatMap(([key, does]) => [make("kbd", {}, key), ` ${does} `]);
    root.append(head, list, make("div", { className: "keys quiet" }, ...keys));
  }
  list.replaceChildren(...items);
  const place = data.rows.findIndex((row) => row.id === data.current);
  if (place >= 0 && root.place !== place) requestAnimationFrame(() => items[place].scrollIntoView({ block: "nearest" }));
  root.place = place;

  // Enter or Escape ends a search, so that the next keys decide.
  const search = document.querySelector(".st-key-search");
  if (search) {
    search.onkeyup = (event) => {
      if (["Enter", "Escape"].includes(event.key) && !event.isComposing) event.target.blur();
    };
  }

  return onKeys(root, (key, event) => {
    const target = { j: data.rows[place + 1], k: data.rows[place - 1] }[key];
    if (target) setTriggerValue("open", target.id);
    else if (key === "/") document.querySelector(".st-key-search input")?.focus();
    else if (key === "u") event.repeat || document.querySelector(".st-key-undo button")?.click();
    else return false;
    return true;
  });
}
