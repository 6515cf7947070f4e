// The only script. Without it the copy buttons stay hidden, and a click selects the text instead.
for (const button of document.querySelectorAll("[data-copies]")) {
  const source = document.getElementById(button.dataset.copies);
  button.hidden = false;
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(source);
    // A page that is served over plain HTTP has no clipboard object.
    const copied = navigator.clipboard
      ? await navigator.clipboard.writeText(source.textContent).then(() => true, () => false)
      : document.execCommand("copy");
    button.firstChild.textContent = copied ? "Copied" : "Selected";
    setTimeout(() => (button.firstChild.textContent = "Copy"), 2000);
  });
}
