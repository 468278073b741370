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

  const scrolled = root.querySelector("ol")?.scrollTop ?? 0;
  const list = make("ol", { ariaLabel: "Queue" }, ...items);
  const impact = make("span", { title: "The widest gap between this domain's estimates, as a share of its group's total" }, "Impact");
  root.replaceChildren(
    make("div", { className: "head quiet" }, box("Select all listed", data.rows.map((row) => row.id)), make("b", {}, data.title), impact),
    list,
    make("div", { className: "keys quiet" }, make("kbd", {}, "J"), " next ", make("kbd", {}, "K"), " previous ", make("kbd", {}, "/"), " search"),
  );
  list.scrollTop = scrolled;
  const current = list.querySelector(".current");
  if (current && root.dataset.current !== data.current) {
    const lowest = current.offsetTop + 2 * current.offsetHeight - list.clientHeight;
    list.scrollTop = Math.min(Math.max(scrolled, lowest), current.offsetTop);
  }
  root.dataset.current = data.current;

  return onKeys(root, (key) => {
    const place = data.rows.findIndex((row) => row.id === data.current);
    const target = { j: data.rows[place + 1], k: data.rows[place - 1] }[key];
    if (target) setTriggerValue("open", target.id);
    else if (key === "/") document.querySelector(".st-key-search input")?.focus();
    else return false;
    return true;
  });
}
