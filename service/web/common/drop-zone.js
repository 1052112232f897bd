// Takes a file, dropped or picked.

import { find } from "./dom.js";

export function filePicker(input, onFile) {
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // so that picking the same file again is a change too
    if (file) onFile(file);
  });
}

export function dropZone(zone, onFile) {
  filePicker(find("input[type=file]", zone), onFile);
  zone.addEventListener("dragover", () => zone.classList.add("over"));
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    zone.classList.remove("over");
    const [file] = event.dataTransfer.files;
    if (file) onFile(file);
  });
}
