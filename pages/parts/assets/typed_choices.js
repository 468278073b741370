// A name that is typed into a select box counts without Enter. Streamlit would put the earlier choice back.
(() => {
  if (window.typedChoicesKept) return;
  window.typedChoicesKept = true;
  let typedIn = null;

  function keep() {
    const field = typedIn;
    typedIn = null;
    if (!field || field !== document.activeElement) return;
    const list = document.getElementById(field.getAttribute("aria-controls"));
    const options = [...(list?.querySelectorAll("[role=option]") ?? [])];
    const named = (text) => options.find((option) => option.textContent.trim() === text);
    const typed = field.value.trim();
    if (typed) (named(typed) ?? named(`Add: ${typed}`))?.click();
  }

  const BOXES = "[data-testid=stSelectbox] input";
  window.addEventListener("input", (event) => (typedIn = event.target.matches?.(BOXES) ? event.target : null), true);
  window.addEventListener("keydown", (event) => event.key === "Tab" && keep(), true);
  window.addEventListener(
    "pointerdown",
    (event) => {
      const within = event.target.closest?.("[role=listbox]") || typedIn?.closest("[data-testid=stSelectbox]").contains(event.target);
      if (event.isTrusted && !within) keep();
    },
    true,
  );
})();
