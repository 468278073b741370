// The search takes a leading hyphen for "without", so an option such as --remember would find nothing.
document.querySelector("input[name=query]").addEventListener("input", ({ target }) => {
  target.value = target.value.replace(/(^|\s)-+/g, "$1");
});
