// Sends a form that has files, with a progress bar. After a refusal, the files are still chosen.

const size = (bytes) => (bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`);

// True if it was taken, and the next page is on its way.
export async function upload(form) {
  const files = [...form.querySelectorAll("[type=file]")].flatMap((input) => [...input.files]);
  const [bytes, { mostBytes, mostFiles }] = [files.reduce((sum, file) => sum + file.size, 0), form.dataset];
  if (files.length > mostFiles) return complain(form, `That is over ${mostFiles} files: put them into one ZIP archive.`);
  if (bytes > mostBytes) return complain(form, `That is ${size(bytes)}, and there is room for an upload of ${size(mostBytes)}.`);

  const answer = await send(form);
  if (!answer.status) return complain(form, "The upload broke off. Check the connection, and that the files are still there.");
  if (answer.getResponseHeader("Content-Type")?.includes("json")) return complain(form, JSON.parse(answer.responseText).detail);
  if (answer.responseURL !== form.action.split("#")[0]) {
    location.assign(answer.responseURL);
    return true;
  }
  const page = new DOMParser().parseFromString(answer.responseText, "text/html");
  const fresh = page.querySelector("form.sheet");
  if (!fresh) return complain(form, page.querySelector("main p")?.textContent ?? `The server answered ${answer.status}.`);
  for (const input of form.querySelectorAll("[type=file]")) fresh.elements[input.name].replaceWith(input);
  form.replaceChildren(...fresh.childNodes);
  return false;
}

function send(form) {
  const [bar, words] = [form.querySelector(".progress progress"), form.querySelector(".progress span")];
  const request = new XMLHttpRequest(); // fetch does not tell how far an upload has come
  const hold = (event) => event.preventDefault();
  request.upload.onprogress = ({ loaded, total }) => {
    Object.assign(bar, { max: total, value: loaded });
    words.textContent = `Sent ${size(loaded)} of ${size(total)}`;
  };
  request.upload.onload = () => {
    bar.removeAttribute("value");
    words.textContent = "Checking the files";
  };
  // Leaving the page would end the upload.
  const letGo = () => window.removeEventListener("beforeunload", hold);
  window.addEventListener("beforeunload", hold);
  request.open("POST", form.action);
  request.send(new FormData(form));
  return new Promise((done) => request.addEventListener("loadend", () => done(request))).finally(letGo);
}

function complain(form, words) {
  form.querySelectorAll("[role=alert]").forEach((old) => old.remove());
  const notice = Object.assign(document.createElement("p"), { className: "notice bad", role: "alert", tabIndex: -1, textContent: words });
  form.querySelector(".panel").before(notice);
  return false;
}
